"""Queries a running `bwtdb serve`: python client.py ADDRESS PATTERN

docs/serve.md shows how to generate the two service_pb2 modules from proto/service.proto.
"""

import sys

import grpc
import service_pb2 as pb
from service_pb2_grpc import IndexStub


def main(address: str, pattern: str) -> None:
    # On a Unix socket grpcio would send the path as the host's name, which HTTP/2 does not allow.
    options = [("grpc.default_authority", "localhost")]
    with grpc.insecure_channel(address, options) as channel:
        index = IndexStub(channel)

        info = index.Info(pb.InfoRequest())
        print("strings", info.strings, "symbols", info.symbols)

        for chunk in index.Get(pb.GetRequest(start=0, end=min(10, info.symbols))):
            print("bwt", chunk.bwt, "lcp", list(chunk.lcp))

        answer = index.Count(pb.CountRequest(patterns=[pattern.encode()]))
        print("count", answer.counts[0])

        request = pb.LocateRequest(pattern=pattern.encode(), limit=5, names=True)
        for batch in index.Locate(request):
            for place in batch.places:
                print("in string", place.number, place.name, "at", place.offset)

        batches = index.Extract(pb.ExtractRequest(numbers=[0]))
        pieces = [piece.sequence for batch in batches for piece in batch.pieces]
        print("string 0", b"".join(pieces))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
