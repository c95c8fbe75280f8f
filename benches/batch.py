"""Counts a file of patterns as one batch, through Python or gRPC: batch.py python|grpc BWTDB STORE PATTERNS

It prints each pattern and its count. On standard error it prints the best wall time of three runs on one thread, by
when the index is loaded. It needs the environment that `./dev test` makes.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

# The most patterns that the service takes in one call.
CALL = 10_000

Counter = Callable[[list[bytes]], list[int]]


@contextmanager
def in_python(_program: str, store: str) -> Iterator[Counter]:
    index = import_module("bwtdb").open(store)
    yield lambda patterns: index.count_many(patterns, threads=1).tolist()


@contextmanager
def over_grpc(program: str, store: str) -> Iterator[Counter]:
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--python_out={folder}", f"--grpc_python_out={folder}"]
        import_module("grpc_tools.protoc").main(["", f"-I{Path(__file__).parents[1]}/proto", *outputs, "service.proto"])
        sys.path.append(folder)
        request, stub = import_module("service_pb2").CountRequest, import_module("service_pb2_grpc").IndexStub
    with subprocess.Popen([program, "serve", store, "--listen", "0"], stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr
            index = stub(import_module("grpc").insecure_channel(server.stderr.readline().split()[-1]))

            def count(patterns: list[bytes]) -> list[int]:
                counts: list[int] = []
                for start in range(0, len(patterns), CALL):
                    counts += index.Count(request(patterns=patterns[start : start + CALL])).counts
                return counts

            yield count
        finally:
            server.terminate()


def main(way: str, program: str, store: str, file: str) -> None:
    patterns, times = Path(file).read_bytes().split(), []
    with {"python": in_python, "grpc": over_grpc}[way](program, store) as count:
        for _ in range(3):
            start = time.perf_counter()
            counts = count(patterns)
            times.append(time.perf_counter() - start)
    sys.stdout.buffer.writelines(b"%s\t%d\n" % line for line in zip(patterns, counts))
    print(min(times), file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
