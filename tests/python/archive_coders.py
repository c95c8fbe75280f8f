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
    def __init__(self, payload, ages=False):
        self.low, self.high, self.value = 0, 2**32 - 1, int.from_bytes(payload[:4], "big")
        self.bytes, self.width = iter(payload[4:]), 17 + ages
        self.weights, self.ages = [0] * 2**self.width, [0] * 2**self.width if ages else None

    def decide(self, contexts, node):
        keys = [int.from_bytes(bytes(context), "big") for context in contexts]
        places = [((key * 0x9E3779B97F4A7C15 % 2**64 >> 64 - self.width) + node) % 2**self.width for key in keys]
        s = clamp(sum(self.weights[place] for place in places) >> 10, 896)
        against = 2**22 // (((64 + abs(s) % 64) << abs(s) // 64) + 64)
        chance = against if s < 0 else 65536 - against
        bit = self.bit(chance)
        for place in places:
            if self.ages:
                step = (65536 * bit - chance) * (30 + 24000 // (self.ages[place] + 20)) + 2048 >> 12
                self.weights[place] = (self.weights[place] + step + 2**23) % 2**24 - 2**23
                self.ages[place] = min(self.ages[place] + 1, 255)
            else:
                self.weights[place] = clamp(self.weights[place] + (65536 * bit - chance + 16 >> 5), 2**20)
        return bit

    def bit(self, chance):
        middle = self.low + ((self.high - self.low) * chance >> 16)
        bit = self.value <= middle
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            shifted = self.low << 8, self.high << 8 | 255, self.value << 8 | next(self.bytes)
            self.low, self.high, self.value = (number % 2**32 for number in shifted)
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


class Line:
    """What is known of a line of qualities."""

    def __init__(self, children):
        self.children, self.text = children, bytearray()
        self.q1 = self.q2 = self.q3 = self.quick = self.slow = self.unrest = 0

    def decode(self, coder, contexts):
        q = 128
        while q >= 128:
            q = self.children[q - 128][coder.decide(contexts, q - 128)]
        if self.text:
            self.quick += 256 * q - self.quick >> 2
            self.slow += 256 * q - self.slow >> 4
            self.unrest += 256 * abs(q - self.q1) - self.unrest >> 4
        else:
            self.quick = self.slow = 256 * q
        self.q1, self.q2, self.q3 = q, self.q1, self.q2
        self.text.append(q)
        return q


def tree(payload):
    """The children of each node, and the rest of the payload."""
    return [payload[1 + 2 * node :][:2] for node in range(payload[0])], payload[1 + 2 * payload[0] :]


def coded_qualities(payload, text_length):
    children, payload = tree(payload)
    coder, text, length = Decisions(payload), bytearray(), 0
    while len(text) < text_length:
        if not coder.decide([[1]], 0):
            length = coder.number(2, 0)
        line = Line(children)
        for i in range(length):
            contexts = [
                [3, line.q1, line.q2],
                [4, min(i, 255), 0],
                [5, line.quick >> 9, size(line.unrest >> 6)],
                [6, line.q1, (line.slow >> 8) + 128 * (line.q2 == line.q3)],
            ]
            line.decode(coder, contexts)
        text += line.text + b"\n"
    coder.finish()
    return bytes(text[:text_length])


class Block:
    """A block of reads, from the byte after its names."""

    def __init__(self, payload, reference, has_qualities):
        self.children, payload = tree(payload) if has_qualities else (None, payload)
        self.coder, self.reference = Decisions(payload, ages=True), reference
        self.length, self.anchor, self.way = 0, 0, 1

    def records(self, names, count):
        mirror, name, string, quality = 0, None, None, None
        for _ in range(count):
            if mirror := self.coder.decide([[1, mirror]], 0):
                string, quality = string[::-1].translate(COMPLEMENT), quality[::-1]
            else:
                name, (string, quality) = next(names), self.record()
            yield name, string, quality
        self.coder.finish()

    def record(self):
        if not self.coder.decide([[2]], 0):
            self.length = self.coder.number(3, 0)
        self.others, self.line, part = self.coder.decide([[2]], 1), Line(self.children), 0
        self.s, self.h, self.n, self.misses = bytearray(), 0, [0] * 4, 0
        while len(self.s) < self.length:
            if part == 1 or self.coder.decide([[4, part]], 0):
                self.match(part)
                part = 2
                continue
            for _ in range(self.count(1)):
                h, shares = self.h, [size(32 * self.n[c] // (len(self.s) + 8)) for c in (1, 3)]
                b = self.symbol([[17, h % 16, self.line.q1], [18, h % 256, h // 256 % 256], [19, h % 16, *shares]])
                self.quality(b)
                self.append(b)
            part = 1
        return bytes(self.s), bytes(self.line.text)

    def append(self, b):
        self.s.append(b)
        self.h = (4 * self.h + b // 2 % 4) % 2**16
        self.n[b // 2 % 4] += 1

    def count(self, key):
        return self.length - len(self.s) if self.coder.decide([[5, key, not self.s]], 0) else self.coder.number(6, key)

    def symbol(self, contexts):
        is_other = self.others and self.coder.decide(contexts, 0)
        return self.coder.bits([[21]], 8) if is_other else b"ACTG"[self.coder.bits(contexts, 2)]

    def quality(self, b):
        if not self.children:
            return 0
        line, t = self.line, 4 * self.h + b // 2 % 4
        contexts = [
            [22, line.q1, line.q2],
            [23, min(len(self.s), 255), 0],
            [24, line.slow >> 9, size(line.unrest >> 6)],
        ]
        return line.decode(
            self.coder, [*contexts, [25, t % 256, t // 256 % 4], [26, t % 16, line.q1, b not in b"ACGT"]]
        )

    def match(self, part):
        coder, m = self.coder, self.count(0)
        near = coder.decide([[7, part]], 0)
        turns = coder.decide([[7, part]], 1 + near)
        if near:
            z = coder.number(8, part)
            p = self.anchor + self.way * len(self.s) + (z // 2 if z % 2 == 0 else -(z + 1) // 2)
        else:
            p = coder.bits([[9]], 10)
            for _ in range(len(self.reference).bit_length() - 10):
                p = 2 * p + coder.bit(32768)
        self.way *= -1 if turns else 1
        self.anchor = p - self.way * len(self.s)
        exact = not self.children and coder.decide([[10]], 0)
        for i in range(len(self.s), len(self.s) + m):
            b = self.reference[self.anchor + self.way * i]
            b = b if self.way == 1 else COMPLEMENT[b]
            if not exact:
                q, t = self.quality(b), (4 * self.h + b // 2 % 4) % 64
                recent = [12, self.misses.bit_count(), self.misses % 4]
                miss = coder.decide([[11, q, self.others], recent, [13, min(i, 255) // 4], [14, t]], 0)
                self.misses = (2 * self.misses + miss) % 2**32
                b = self.symbol([[15, b // 2 % 4, q], [16, t]]) if miss else b
            self.append(b)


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
