// The floor under the gRPC gateway: grpc-js answering from memory, with no protobuf.
import { Server, ServerCredentials } from '@grpc/grpc-js';

const answer = Buffer.alloc(1300);
const same = (bytes) => bytes;
const server = new Server({ 'grpc.enable_channelz': 0 });
server.register('/warmline.v1.GatewayService/Fetch', (_call, done) => done(null, answer), same, same, 'unary');
server.bindAsync(`127.0.0.1:${process.argv[2]}`, ServerCredentials.createInsecure(), () => console.log('ready'));
