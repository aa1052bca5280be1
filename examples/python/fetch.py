"""Usage: fetch.py URL. Needs grpcio, protobuf and the module that protoc makes from gateway.proto."""

import os
import sys
from pathlib import Path

import grpc
from warmline.v1 import gateway_pb2

# Keep one channel for the life of the process.
channel = grpc.insecure_channel(os.environ.get("WARMLINE_GRPC_TARGET", "127.0.0.1:7231"))
fetch = channel.unary_unary(
    "/warmline.v1.GatewayService/Fetch",
    request_serializer=gateway_pb2.FetchRequest.SerializeToString,
    response_deserializer=gateway_pb2.FetchResponse.FromString,
)

# Read the token for each call: the kubelet rotates it.
token_file = os.environ.get("WARMLINE_TOKEN_FILE")
metadata = [("authorization", f"Bearer {Path(token_file).read_text().strip()}")] if token_file else []

try:
    response = fetch(gateway_pb2.FetchRequest(url=sys.argv[1]), metadata=metadata, timeout=30)
except grpc.RpcError as error:
    # After not-sent, any request is safe to send again. No verdict means maybe-sent.
    delivery = dict(error.trailing_metadata() or ()).get("warmline-delivery", "maybe-sent")
    sys.exit(f"failed, {delivery}: {error.details()}")

print(response.status, "warm" if response.connection.warm else "cold", file=sys.stderr)
sys.stdout.buffer.write(response.body)
