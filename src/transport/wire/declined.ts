import { Failure } from '../../model/failure.js';

/**
 * The request has to go over HTTP/1.1. The detail is for a caller whose request cannot be sent again, or whose origin
 * has `protocol: http2`.
 */
export class Http1Required extends Failure {
  private constructor(
    /** `origin`: the origin said so, which is worth remembering. `request`: HTTP/2 cannot carry this one request. */
    readonly scope: 'origin' | 'request',
    detail: string,
  ) {
    super(scope === 'origin' ? 'http_protocol_error' : 'http_request_error', detail);
  }

  static byOrigin(origin: string): Http1Required {
    return new Http1Required('origin', `${origin} requires HTTP/1.1 (HTTP_1_1_REQUIRED). Set its protocol to http1.`);
  }

  static byRequest(origin: string, cause: string): Http1Required {
    const detail = `${origin} speaks HTTP/2, which cannot carry this request: ${cause}. Set its protocol to auto or http1.`;
    return new Http1Required('request', detail);
  }
}

/** An HTTP/2 origin has not processed the stream, so sending it again is safe and counts as no further attempt. */
export class Unprocessed extends Failure {
  constructor(origin: string) {
    super('connection_terminated', `${origin} refused the stream unprocessed.`);
  }
}
