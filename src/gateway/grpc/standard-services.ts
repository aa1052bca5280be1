import { createRequire } from 'node:module';
import { toBinary } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema } from '@bufbuild/protobuf/wkt';
import type { Server } from '@grpc/grpc-js';
import type * as Reflection from '@grpc/reflection';
import type * as Health from 'grpc-health-check';
import { GatewayService } from '../../gen/warmline/v1/gateway_pb.js';
import { asBuffer } from './wire-fields.js';

const SERVICES = ['', GatewayService.typeName];

const load = createRequire(import.meta.url);

/** Health and reflection. They bring a second protobuf library, which a daemon with no gRPC caller never loads. */
export class StandardServices {
  readonly #health: Health.HealthImplementation;

  constructor(isServing: boolean) {
    const { HealthImplementation } = load('grpc-health-check') as typeof Health;
    this.#health = new HealthImplementation();
    this.setServing(isServing);
  }

  addTo(server: Server): void {
    const { ReflectionService } = load('@grpc/reflection') as typeof Reflection;
    const { file, typeName } = GatewayService;
    const fileDescriptorProtos = [file, ...file.dependencies].map(({ proto }) =>
      asBuffer(toBinary(FileDescriptorProtoSchema, proto)),
    );
    const { service } = load('grpc-health-check') as typeof Health;
    this.#health.addToServer(server);
    new ReflectionService({
      [typeName]: { format: 'Protocol Buffer 3 DescriptorProto', type: {}, fileDescriptorProtos },
      // Each message's definition carries the descriptor of its whole file.
      'grpc.health.v1.HealthCheckRequest': service.Check?.requestType,
    } as never).addToServer(server);
  }

  setServing(isServing: boolean): void {
    for (const name of SERVICES) this.#health.setStatus(name, isServing ? 'SERVING' : 'NOT_SERVING');
  }
}
