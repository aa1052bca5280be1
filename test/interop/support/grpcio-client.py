"""Usage: grpcio-client.py TARGET FOLDER_URL FILE. Uploads FILE by Fetch and by Stream; prints each copy's SHA-256."""

import hashlib
import sys
from pathlib import Path

import grpc
from warmline.v1 import gateway_pb2 as pb

target, folder, path = sys.argv[1:]
content = Path(path).read_bytes()
channel = grpc.insecure_channel(target)
SERVICE = "/warmline.v1.GatewayService"
fetch = channel.unary_unary(f"{SERVICE}/Fetch", pb.FetchRequest.SerializeToString, pb.FetchResponse.FromString)
stream = channel.stream_stream(f"{SERVICE}/Stream", pb.StreamRequest.SerializeToString, pb.StreamResponse.FromString)


def upload(url):
    yield pb.StreamRequest(start=pb.FetchRequest(url=url, method="PUT", streamed=pb.StreamedBody()))
    for offset in range(0, len(content), 50_000):
        yield pb.StreamRequest(data=content[offset : offset + 50_000])
    yield pb.StreamRequest(end=pb.BodyEnd())


url = f"{folder}/sized"
assert fetch(pb.FetchRequest(url=url, method="PUT", data=content), timeout=60).status == 201
print(hashlib.sha256(fetch(pb.FetchRequest(url=url), timeout=60).body).hexdigest())

url = f"{folder}/chunked"
assert list(stream(upload(url), timeout=60))[0].start.status == 201
start, *pieces, end = stream(iter([pb.StreamRequest(start=pb.FetchRequest(url=url))]), timeout=60)
assert start.start.status == 200 and end.HasField("end")
print(hashlib.sha256(b"".join(piece.data for piece in pieces)).hexdigest())
