"""The decoders of an archive's coded sections, written from docs/format.md and in its notation."""

COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
LINE_FEED = 10


def clamp(number, most):
    return max(-most, min(most, number))


def size(n):
    n = min(n, 255)
    top = n.bit_length() - 1
    return n if n < 4 else 2 * top + (n >> top - 1 & 1)


class Decisions:
    def __init__(self, payload):
        self.low, self.high, self.value = 0, 2**32 - 1, int.from_bytes(payload[:4], "big")
        self.bytes, self.weights = iter(payload[4:]), [0] * 2**17

    def decide(self, contexts, node):
        keys = [int.from_bytes(bytes(context), "big") for context in contexts]
        places = [((key * 0x9E3779B97F4A7C15 % 2**64 >> 47) + node) % 2**17 for key in keys]
        s = clamp(sum(self.weights[place] for place in places) >> 10, 896)
        against = 2**22 // (((64 + abs(s) % 64) << abs(s) // 64) + 64)
        chance = against if s < 0 else 65536 - against
        middle = self.low + ((self.high - self.low) * chance >> 16)
        bit = self.value <= middle
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            shifted = self.low << 8, self.high << 8 | 255, self.value << 8 | next(self.bytes)
            self.low, self.high, self.value = (number % 2**32 for number in shifted)
        for place in places:
            self.weights[place] = clamp(self.weights[place] + (65536 * bit - chance + 16 >> 5), 2**20)
        return bit

    def bits(self, contexts, n):
        t = 1
        for _ in range(n):
            t = 2 * t + self.decide(contexts, t)
        return t - 2**n

    def number(self, c, key):
        n, t = self.bits([[c, key]], 5), 1
        for _ in range(n):
            t = 2 * t + self.decide([[c, key, n]], t if t < 256 else 0)
        return t - 1

    def finish(self):
        assert next(self.bytes, None) is None


def coded_runs(payload, count, codes):
    coder, recent, end, streak, bwt = Decisions(payload), list(range(codes)), [0] * codes, [0] * codes, []
    c1 = c2 = c3 = z1 = z2 = quick = slow = 0

    def place():
        for p in range(1, codes if codes <= 8 else 3) if bwt else ():
            g = recent[p]
            since = [3, p, g, size(streak[g]), size(len(bwt) - end[g])]
            if p == codes - 1 or coder.decide([[1, p, g, c1, c2, c3], [2, p, g == 0, c1 == 0, z1, z2], since], 0):
                return p
        return recent.index(coder.bits([[4, 0], [5, c1], [6, c2]], (codes - 1).bit_length()))

    while len(bwt) < count:
        p = place()
        c, gap = recent[p], len(bwt) - end[recent[p]]
        contexts = [
            [7, c, c1, min(p, 3), z1],
            [8, c == 0, c1 == 0, size(streak[c]), min(gap, 3)],
            [9, c == 0, size(quick >> 4), size(slow >> 8)],
        ]
        bits, length = 0, 1
        while bits < 22 and coder.decide(contexts, bits):
            bits += 1
        for _ in range(bits):
            length = 2 * length + coder.decide(contexts, 19 + 3 * bits + length if length < 4 else 22)
        recent.insert(0, recent.pop(p))
        c1, c2, c3, z1, z2 = c, c1, c2, size(length), z1
        bwt += [c] * length
        end[c], streak[c] = len(bwt), length + (streak[c] if gap <= 2 else 0)
        quick += 4 * min(length, 255) - (quick >> 2)
        slow += 8 * min(length, 255) - (slow >> 5)
    coder.finish()
    return bwt


def coded_names(payload, length):
    coder, text, p, repeats = Decisions(payload), bytearray(), 0, 0
    stems, values, delimiters, own, saving = [b""] * 64, [None] * 64, [0] * 64, [0] * 64, [0] * 64

    def stem(old):
        new = b""
        while True:
            i, padded = len(new), b"\0\0" + new
            b = coder.bits([[4, p, min(i, 255)], [5, padded[-1], padded[-2]], [6, old[i] if i < len(old) else 0]], 7)
            if b == 0:
                return new
            new += bytes([b])

    def value(old):
        key = p + 128 * (repeats % 2)
        if saving[p] > 0:
            z = coder.number(7, key)
            new = old + z // 2 if z % 2 == 0 else old - (z + 1) // 2
        else:
            new = coder.number(8, key)
        d = new - old
        saving[p] += new.bit_length() - (2 * d if d >= 0 else -2 * d - 1).bit_length() - 1 - (saving[p] >> 4)
        return new

    while len(text) < length:
        contexts = [[1, p], [2, p, own[p]], [3, p, repeats]]
        same = coder.decide(contexts, 0)
        if not same:
            if not coder.decide(contexts, 1):
                stems[p] = stem(stems[p])
            values[p] = value(values[p] or 0) if coder.decide(contexts, 2) else None
            if not coder.decide(contexts, 3):
                delimiters[p] = coder.bits([[9], [10, p]], 8)
        own[p], repeats = (2 * own[p] + same) % 256, (2 * repeats + same) % 256
        text += stems[p] + (b"" if values[p] is None else b"%d" % values[p]) + bytes([delimiters[p]])
        p = 0 if delimiters[p] == LINE_FEED else min(p + 1, 63)
    coder.finish()
    return bytes(text[:length])


def coded_qualities(payload, text_length):
    children = [payload[1 + 2 * node :][:2] for node in range(payload[0])]
    coder, text, length = Decisions(payload[1 + 2 * payload[0] :]), bytearray(), 0
    while len(text) < text_length:
        if not coder.decide([[1]], 0):
            length = coder.number(2, 0)
        q1 = q2 = q3 = quick = slow = unrest = 0
        for i in range(length):
            contexts = [
                [3, q1, q2],
                [4, min(i, 255), 0],
                [5, quick >> 9, size(unrest >> 6)],
                [6, q1, (slow >> 8) + 128 * (q2 == q3)],
            ]
            q = 128
            while q >= 128:
                q = children[q - 128][coder.decide(contexts, q - 128)]
            text.append(q)
            if i == 0:
                quick = slow = 256 * q
            else:
                quick += 256 * q - quick >> 2
                slow += 256 * q - slow >> 4
                unrest += 256 * abs(q - q1) - unrest >> 4
            q1, q2, q3 = q, q1, q2
        text.append(LINE_FEED)
    coder.finish()
    return bytes(text[:text_length])


class Reference:
    def __init__(self):
        self.bytes, self.links = bytearray(b"\n"), {}

    def symbol(self, c):
        return COMPLEMENT[self.bytes[c // 2]] if c % 2 else self.bytes[c // 2]

    def after(self, c):
        n = c - 2 if c % 2 else c + 2
        return n if self.bytes[n // 2] != LINE_FEED else self.links.get(c)

    def link(self, a, b):
        for start, end in [] if a is None else [(a, b), (b ^ 1, a ^ 1)]:
            if self.after(start) is None:
                self.links[start] = end

    def strings(self, payload, count):
        coder, mirror, length, string = Decisions(payload), 0, 0, b""
        for _ in range(count):
            contexts = [[1, mirror]]
            mirror = coder.decide(contexts, 0)
            if not mirror and not coder.decide(contexts, 1):
                length = coder.number(2, 0)
            string = string[::-1].translate(COMPLEMENT) if mirror else self.string(coder, length)
            yield string
        coder.finish()

    def string(self, coder, length):
        s, last, part = bytearray(), None, 0

        def count(key):
            left = length - len(s)
            return left if coder.decide([[4, key], [5, key, size(left)]], 0) else coder.number(6, key)

        def spell(expected):
            contexts = [[7, expected, 0, 0, 0] if expected else [7, 0, *(bytes(3) + s[-3:])[:-4:-1]]]
            s.append(b"ACGT"[coder.bits(contexts, 2)] if coder.decide(contexts, 0) else coder.bits([[8]], 8))

        while len(s) < length:
            if coder.decide([[3, part]], 0):
                start, first = len(s), 2 * len(self.bytes)
                for _ in range(count(0)):
                    spell(0)
                self.bytes += s[start:] + b"\n"
                self.link(last, first)
                last, part = 2 * (len(self.bytes) - 2), 1
                continue
            c, key, part = coder.number(9, 0), 1, 2
            self.link(last, c)
            while True:
                for _ in range(count(key)):
                    s.append(self.symbol(c))
                    last, c = c, self.after(c)
                if len(s) == length or c is None or not coder.decide([[10]], 0):
                    break
                spell(self.symbol(c))
                last, c, key = c, self.after(c), 2
        return bytes(s)
