import type { DescMessage } from '@bufbuild/protobuf';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';

/** Two bytes on the wire can become an object of a hundred, so a message's size alone does not bound its memory. */
export const MAX_FIELDS = 250_000;
const MIN_FIELD_BYTES = 2;

function countFields(schema: DescMessage, bytes: Uint8Array, limit: number): number {
  let count = 0;
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len && count <= limit; count++) {
    const [number, wireType] = reader.tag();
    const inner = schema.fields.find((field) => field.number === number)?.message;
    if (inner && wireType === WireType.LengthDelimited) count += countFields(inner, reader.bytes(), limit - count);
    else reader.skip(wireType, number);
  }
  return count;
}

/** Throws where the bytes are no message at all. */
export const hasTooManyFields = (schema: DescMessage, bytes: Uint8Array): boolean =>
  bytes.length > MAX_FIELDS * MIN_FIELD_BYTES && countFields(schema, bytes, MAX_FIELDS) > MAX_FIELDS;
