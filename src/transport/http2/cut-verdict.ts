import { constants } from 'node:http2';
import { type Delivery, Failure } from '../../model/failure.js';
import { Http1Required, Unprocessed } from '../wire/declined.js';

const { NGHTTP2_HTTP_1_1_REQUIRED, NGHTTP2_REFUSED_STREAM } = constants;

export interface CutStream {
  readonly id: number;
  readonly wasWritten: boolean;
  readonly isAnswered: boolean;
  /** Of the origin's own RST_STREAM. Node's `rstCode` can also be a GOAWAY's, whether the stream was processed or not. */
  readonly resetCode: number | undefined;
}

export interface Goaway {
  readonly code: number;
  /** The origin has not processed any stream above this. */
  readonly lastStreamId: number;
  /** The stream that it came in answer to, where there was only one that it could have. */
  readonly answersStreamId: number | undefined;
}

export interface ConnectionEnd {
  readonly goaway: Goaway | undefined;
  /** Why the whole connection ended, if it has. */
  readonly loss: Failure | undefined;
}

/** Why a stream ended without a whole response, and whether the origin may have acted on it. */
export function cutVerdict(stream: CutStream, { goaway, loss }: ConnectionEnd, origin: string): [Failure, Delivery] {
  const { id, resetCode } = stream;
  if (stream.isAnswered) {
    const detail = `${origin} ended the stream before the response was complete.`;
    return [new Failure('http_response_incomplete', detail), 'response-started'];
  }
  if (resetCode === NGHTTP2_HTTP_1_1_REQUIRED) return [Http1Required.byOrigin(origin), 'not-sent'];
  const isUnprocessed =
    !stream.wasWritten || resetCode === NGHTTP2_REFUSED_STREAM || id > (goaway?.lastStreamId ?? Infinity);
  if (goaway?.code === NGHTTP2_HTTP_1_1_REQUIRED)
    return [Http1Required.byOrigin(origin), isUnprocessed || id === goaway.answersStreamId ? 'not-sent' : 'maybe-sent'];
  if (isUnprocessed) return [new Unprocessed(origin), 'not-sent'];
  if (loss) return [loss, 'maybe-sent'];
  const fault = resetCode === undefined ? 'sent an invalid HTTP/2 response' : `reset the stream with code ${resetCode}`;
  return [new Failure('http_protocol_error', `${origin} ${fault}.`), 'maybe-sent'];
}
