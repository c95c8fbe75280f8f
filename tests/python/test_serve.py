"""`bwtdb serve`, called by a grpcio client that is generated from the schema."""

import importlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import grpc
import h2.connection
import h2.events
import naive
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

ROOT = Path(__file__).parents[2]
STRINGS = naive.reads(500, 80)
Code = grpc.StatusCode
# Without probing, a client that does not read lets the server send only a small window.
OPTIONS = [("grpc.default_authority", "localhost"), ("grpc.http2.bdp_probe", 0), ("grpc.enable_http_proxy", 0)]


@pytest.fixture(scope="session")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    outputs = [f"--python_out={folder}", f"--grpc_python_out={folder}"]
    subprocess.run(
        [sys.executable, "-m", "grpc_tools.protoc", "-Iproto", *outputs, "service.proto"], cwd=ROOT, check=True
    )
    sys.path.insert(0, str(folder))
    return folder


@pytest.fixture
def pb(generated):
    return importlib.import_module("service_pb2")


@pytest.fixture
def serve(program, bwtdb, generated, tmp_path):
    """Builds a store and serves it until the end of the test."""
    with ExitStack() as stack:

        def start(strings=STRINGS, build=(), flags=(), listen="127.0.0.1:0"):
            bwtdb("build", "-o", "idx", *build, "-", stdin=naive.fasta(strings))
            command = [program, "serve", "idx", "--listen", listen, *flags]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            line = process.stderr.readline().strip()
            assert line.startswith("listening on ")
            address = line.removeprefix("listening on ")
            channel = stack.enter_context(grpc.insecure_channel(address, OPTIONS))
            index = importlib.import_module("service_pb2_grpc").IndexStub(channel)
            return SimpleNamespace(process=process, address=address, channel=channel, index=index)

        yield start


def failure(call, request):
    with pytest.raises(grpc.RpcError) as caught:
        list(call(request, timeout=60))
    return caught.value.code(), caught.value.details()


def stalled(server, pb):
    """A call with hundreds of megabytes to send, of which the client reads one message."""
    call = server.index.Extract(pb.ExtractRequest(numbers=[0] * 500_000))
    next(call)
    return call


@pytest.mark.parametrize("unix", [False, True])
def test_the_example_client(serve, generated, tmp_path, unix):
    server = serve([b"GATTACA", b"TACA"], listen=f"unix:{tmp_path}/s" if unix else "localhost:0")
    command = [sys.executable, ROOT / "examples/client.py", server.address, "aca"]
    printed = subprocess.check_output(command, env={**os.environ, "PYTHONPATH": str(generated)}, text=True)
    assert printed.splitlines() == [
        "strings 2 symbols 13",
        "bwt b'AACCTTGAA$' lcp [0, 0, 0, 1, 1, 3, 1, 0, 2, 0]",
        "count 2",
        "in string 0 b'r0 x' at 4",
        "in string 1 b'r1 x' at 1",
        "string 0 b'GATTACA'",
    ]


def test_info_and_ranges_are_as_defined(serve, pb):
    index, arrays = serve(build=["--da", "--sa"]).index, naive.arrays(STRINGS)
    info = index.Info(pb.InfoRequest())
    assert (info.strings, info.symbols, info.max_lcp) == (len(STRINGS), len(arrays["bwt"]), max(arrays["lcp"]))
    assert list(info.composition) == [arrays["bwt"].count(symbol) for symbol in info.alphabet]
    for start, end in [(0, None), (8191, 16385), (5, 5)]:
        chunks = list(index.Get(pb.GetRequest(start=start, end=end, arrays=info.arrays)))
        assert [chunk.start for chunk in chunks] == [start, *(c.start + len(c.sa) for c in chunks)][:-1]
        for name, values in arrays.items():
            assert [value for chunk in chunks for value in getattr(chunk, name)] == values[start:end]
    chunk = next(index.Get(pb.GetRequest(arrays=[pb.ARRAY_BWT], terminator=0)))
    assert (chunk.bwt.replace(b"\0", b"$"), b"$" in chunk.bwt) == (bytes(arrays["bwt"][: len(chunk.bwt)]), False)
    assert not chunk.lcp


def test_patterns_are_counted_and_located(serve, pb):
    index = serve().index
    patterns = [b"A", b"ACG", b"X", b"\xff", max(STRINGS, key=len)]
    expected = [naive.places(STRINGS, pattern) for pattern in patterns]
    assert list(index.Count(pb.CountRequest(patterns=patterns)).counts) == [len(places) for places in expected]
    for pattern, places in zip(patterns, expected):
        batches = index.Locate(pb.LocateRequest(pattern=pattern, names=True))
        found = [(place.number, place.offset, place.name) for batch in batches for place in batch.places]
        assert found == [(number, offset, b"r%d x" % number) for number, offset in places]
    assert sum(len(batch.places) for batch in index.Locate(pb.LocateRequest(pattern=b"A", limit=7))) == 7


def test_strings_are_extracted_in_pieces(serve, pb):
    strings = [b"ACGT", b"", b"".join(naive.reads(4000, 80))[: 2 * 65536], b"T"]
    index = serve(strings).index
    for numbers in [[], [3, 2, 1, 3]]:
        found, sequence = [], b""
        for piece in (piece for batch in index.Extract(pb.ExtractRequest(numbers=numbers)) for piece in batch.pieces):
            assert (piece.offset, piece.name) == (len(sequence), b"" if sequence else b"r%d x" % piece.number)
            sequence += piece.sequence
            if piece.last:
                found.append(sequence)
                sequence = b""
        assert found == ([strings[number] for number in numbers] or strings)


def test_bad_requests_say_what_is_valid(serve, pb):
    index = serve([b"ACGT"]).index
    for call, request, code, words in [
        (index.Get, pb.GetRequest(start=3, end=2), Code.OUT_OF_RANGE, "reversed"),
        (index.Get, pb.GetRequest(end=2**64 - 1), Code.OUT_OF_RANGE, "0..5"),
        (index.Get, pb.GetRequest(arrays=[pb.ARRAY_DA]), Code.FAILED_PRECONDITION, "`da`"),
        (index.Get, pb.GetRequest(arrays=[99]), Code.INVALID_ARGUMENT, "ARRAY_BWT"),
        (index.Get, pb.GetRequest(terminator=ord("A")), Code.INVALID_ARGUMENT, "also a symbol"),
        (index.Get, pb.GetRequest(terminator=256), Code.INVALID_ARGUMENT, "0 to 255"),
        (index.Extract, pb.ExtractRequest(numbers=[0, 1]), Code.OUT_OF_RANGE, "0..1"),
        (index.Count, pb.CountRequest(patterns=[b"A"] * 10_001), Code.INVALID_ARGUMENT, "10000"),
        (index.Count, pb.CountRequest(patterns=[b"A" * 2**20]), Code.OUT_OF_RANGE, "1048576"),
    ]:
        found, details = failure(call, request)
        assert (found, words in details) == (code, True), details
    assert index.Info(pb.InfoRequest()).symbols == 5


def test_reflection_gives_the_schema(serve):
    schema = ProtoReflectionDescriptorDatabase(serve().channel)
    assert "bwtdb.v1.Index" in schema.get_services()
    methods = schema.FindFileContainingSymbol("bwtdb.v1.Index").service[0].method
    assert [method.name for method in methods] == [
        "Info",
        "Get",
        "Count",
        "Locate",
        "Extract",
        "CountMatches",
        "FindMatches",
        "Grep",
        "Mems",
        "Spectrum",
    ]


def test_slow_clients_are_waited_for_and_count_against_the_limit(serve, pb):
    server = serve([b"ACGT" * 250], flags=["--max-calls", "2"])
    first = stalled(server, pb)
    # The one call left is free again as soon as its answer has come.
    for _ in range(200):
        assert server.index.Count(pb.CountRequest(patterns=[b"A"])).counts == [250]
    second = stalled(server, pb)
    # A server that did not wait would finish these calls meanwhile, and have room.
    time.sleep(1)
    assert failure(server.index.Info, pb.InfoRequest())[0] == Code.RESOURCE_EXHAUSTED
    assert next(second).pieces[0].sequence == b"ACGT" * 250

    first.cancel()
    wait_for_room(server, pb)


def test_a_call_sees_one_index_and_the_next_call_the_new_one(serve, bwtdb, pb, tmp_path):
    server = serve([b"ACGT" * 250])
    running = server.index.Extract(pb.ExtractRequest(numbers=[0] * 20_000))
    pieces = list(next(running).pieces)
    bwtdb("build", "--force", "-o", "idx", "-", stdin=b">new\nTT\n>newer\nG\n")
    assert server.index.Info(pb.InfoRequest()).strings == 2
    pieces += [piece for batch in running for piece in batch.pieces]
    assert (len(pieces), {piece.sequence for piece in pieces}) == (20_000, {b"ACGT" * 250})

    shutil.rmtree(tmp_path / "idx")
    assert failure(server.index.Info, pb.InfoRequest()) == (Code.UNAVAILABLE, "idx is not a bwtdb store")


def test_a_signal_stops_the_server_in_spite_of_a_slow_client(serve, pb):
    server = serve([b"ACGT" * 250])
    call = stalled(server, pb)
    server.process.send_signal(signal.SIGTERM)
    assert (server.process.wait(60), server.process.stderr.read()) == (0, "")
    # The cut must not pass for the end of the answer.
    with pytest.raises(grpc.RpcError):
        list(call)


def test_questions_about_the_reads(serve, pb):
    index, pattern = serve(build=["--both-strands"]).index, max(STRINGS, key=len)[:9]
    expected, matching = naive.matches(STRINGS, pattern, 1), pb.Matching(reverse_complement=True, mismatches=1)
    batches = index.FindMatches(pb.FindMatchesRequest(patterns=[b"X" * 5, pattern], matching=matching, names=True))
    found = [match for batch in batches for match in batch.matches]
    assert [(m.place.number / 2, m.place.offset, "+-"[m.reverse], m.mismatches) for m in found] == expected
    assert all((m.pattern, m.place.name) == (1, b"r%d x" % (m.place.number / 2)) for m in found)
    (batch,) = index.CountMatches(pb.CountMatchesRequest(patterns=[pattern], matching=matching, by_input=True))
    assert (batch.counts[0].total, batch.counts[0].by_input) == (len(expected), [len(expected)])
    (batch,) = index.Grep(pb.GrepRequest(patterns=[pattern], matching=matching))
    assert batch.numbers == sorted({2 * number for number, *_ in expected})
    (batch,) = index.Mems(pb.MemsRequest(queries=[b"", b"XX" + pattern], min_length=9))
    assert list(batch.mems) == [pb.Mem(query=1, start=2, end=11, hits=len(naive.matches(STRINGS, pattern, 0)))]
    (batch,) = index.Mems(pb.MemsRequest(queries=[pattern], min_length=9, positions=10_000))
    places = [(place.number / 2, place.offset, "+-"[place.reverse], 0) for place in batch.mems[0].places]
    assert places == naive.matches(STRINGS, pattern, 0)
    (batch,) = index.CountMatches(pb.CountMatchesRequest(patterns=[b"A"], strings=True))
    assert batch.counts[0].total == sum(b"A" in string for string in STRINGS)
    spectrum = index.Spectrum(pb.SpectrumRequest(k=6, canonical=True))
    assert dict(zip(spectrum.counts, spectrum.distinct)) == Counter(naive.canonical_kmers(STRINGS, 6).values())

    exploding = pb.FindMatchesRequest(patterns=[b"ACGT" * 9000], matching=pb.Matching(mismatches=30_000))
    for call, request, words in [
        (index.FindMatches, exploding, "limit of 10000000 steps"),
        (index.Spectrum, pb.SpectrumRequest(), "at least 1"),
        (index.Grep, pb.GrepRequest(patterns=[b"A"], mates=True), "no partner"),
        (index.Mems, pb.MemsRequest(queries=[b"A"] * 10_001), "10000"),
        (index.Mems, pb.MemsRequest(queries=[b"A"], positions=10_001), "10000 places"),
    ]:
        code, details = failure(call, request)
        assert (code, words in details) == (Code.INVALID_ARGUMENT, True), details


def test_the_longest_name_fits_a_default_client(serve, bwtdb, pb):
    index, name = serve([b"A"]).index, b"n" * (4 * 2**20 - 2) + b"!"
    bwtdb("build", "--force", "-o", "idx", "-", stdin=b">a\nCA\n>" + name + b"\n" + b"C" * 70_000 + b"A\n")
    pieces = [piece for batch in index.Extract(pb.ExtractRequest()) for piece in batch.pieces][1:]
    assert b"".join(piece.name + piece.name_rest for piece in pieces) == name
    assert [(len(piece.sequence), piece.last) for piece in pieces] == [(65536, False), (4465, False), (0, True)]
    places = [place for batch in index.Locate(pb.LocateRequest(pattern=b"CA", names=True)) for place in batch.places]
    assert [place.name_cut for place in places] == [False, True]
    assert name.startswith(places[1].name) and len(places[1].name) > 4_000_000


def test_a_cancelled_call_stops_working(serve, pb):
    server = serve(flags=["--max-calls", "1"])
    # Minutes of searching, with nothing to send until their end.
    request = pb.GrepRequest(patterns=[b"ACGTTGCA" * 9] * 10_000, matching=pb.Matching(mismatches=45))
    assert failure(lambda request, timeout: server.index.Grep(request, timeout=1), request)[0] == Code.DEADLINE_EXCEEDED
    for _ in range(100):
        if server.index.Info.future(pb.InfoRequest()).code() == Code.OK:
            break
        time.sleep(0.05)
    assert server.index.Info(pb.InfoRequest()).strings == len(STRINGS)


class BareCall:
    """A call with a deadline from a client that, unlike grpcio, neither cancels it then nor reads before it is asked."""

    def __init__(self, connection, method, request, timeout):
        self.socket, self.http = connection, h2.connection.H2Connection()
        self.http.initiate_connection()
        headers = {
            ":method": "POST",
            ":scheme": "http",
            ":authority": "localhost",
            ":path": f"/bwtdb.v1.Index/{method}",
        }
        headers |= {"content-type": "application/grpc", "te": "trailers", "grpc-timeout": timeout}
        self.http.send_headers(1, headers.items())
        if request is not None:
            message = request.SerializeToString()
            self.http.send_data(1, b"\0" + len(message).to_bytes(4, "big") + message, end_stream=True)
        self.socket.sendall(self.http.data_to_send())

    def events(self):
        while data := self.socket.recv(1 << 16):
            for event in self.http.receive_data(data):
                if isinstance(event, h2.events.DataReceived):
                    self.http.acknowledge_received_data(event.flow_controlled_length, 1)
                yield event
            self.socket.sendall(self.http.data_to_send())

    def status(self):
        statuses = (dict(getattr(event, "headers", ())).get(b"grpc-status") for event in self.events())
        number = int(next(filter(None, statuses)))
        return next(code for code in Code if code.value[0] == number)


@pytest.fixture
def bare_call():
    with ExitStack() as stack:

        def start(server, *call):
            host, port = server.address.split(":")
            return BareCall(stack.enter_context(socket.create_connection((host, int(port)))), *call)

        yield start


def wait_for_room(server, pb):
    while server.index.Info.future(pb.InfoRequest()).code() == Code.RESOURCE_EXHAUSTED:
        time.sleep(0.05)
    assert server.index.Info(pb.InfoRequest()).strings > 0


def test_the_server_ends_a_call_at_its_deadline(serve, pb, bare_call):
    server = serve(flags=["--max-calls", "1"])
    # Seconds of searching, with nothing to send until their end.
    search = pb.GrepRequest(patterns=[b"ACGTTGCA" * 9] * 200, matching=pb.Matching(mismatches=45))
    for method, request, timeout, expected in [
        ("Grep", search, "20m", Code.DEADLINE_EXCEEDED),
        ("Spectrum", pb.SpectrumRequest(k=5), "1n", Code.DEADLINE_EXCEEDED),
        # This request never arrives.
        ("Info", None, "50m", Code.DEADLINE_EXCEEDED),
        ("Info", pb.InfoRequest(), "1H", Code.OK),
        ("Extract", pb.ExtractRequest(), "1H", Code.OK),
        ("Count", pb.CountRequest(patterns=[b""] * 8000), "soon", Code.OK),
        ("Spectrum", pb.SpectrumRequest(k=0), "1H", Code.INVALID_ARGUMENT),
    ]:
        assert bare_call(server, method, request, timeout).status() == expected, method
        wait_for_room(server, pb)


def test_a_stream_that_is_not_read_gives_up_its_place_at_its_deadline(serve, pb, bare_call):
    server = serve([b"ACGT" * 2500], flags=["--max-calls", "1"])
    call = bare_call(server, "Extract", pb.ExtractRequest(numbers=[0] * 10_000), "1S")
    # The call holds the only place by the time that the server answers.
    events = call.events()
    next(event for event in events if isinstance(event, h2.events.ResponseReceived))
    wait_for_room(server, pb)
    assert call.status() == Code.DEADLINE_EXCEEDED


def test_health_follows_the_store_and_ignores_the_limit(serve, pb, tmp_path):
    server = serve([b"ACGT" * 250], flags=["--max-calls", "1"])
    health, status = health_pb2_grpc.HealthStub(server.channel), health_pb2.HealthCheckResponse
    call = stalled(server, pb)
    assert health.Check(health_pb2.HealthCheckRequest(service="bwtdb.v1.Index")).status == status.SERVING
    call.cancel()
    watch = health.Watch(health_pb2.HealthCheckRequest(), timeout=60)
    assert next(watch).status == status.SERVING
    shutil.rmtree(tmp_path / "idx")
    assert next(watch).status == status.NOT_SERVING
