/** The RFC 9209 error types that the daemon reports, each with its usual HTTP status. */
const STATUS_OF = {
  http_request_error: 400,
  http_request_denied: 403,
  connection_limit_reached: 503,
  dns_timeout: 504,
  connection_timeout: 504,
  http_response_timeout: 504,
  connection_read_timeout: 504,
  connection_write_timeout: 504,
  dns_error: 502,
  destination_unavailable: 502,
  destination_ip_unroutable: 502,
  connection_refused: 502,
  connection_terminated: 502,
  tls_protocol_error: 502,
  tls_certificate_error: 502,
  tls_alert_received: 502,
  http_response_incomplete: 502,
  http_response_header_section_size: 502,
  http_response_body_size: 502,
  http_response_trailer_section_size: 502,
  http_response_transfer_coding: 502,
  http_response_content_coding: 502,
  http_upgrade_failed: 502,
  http_protocol_error: 502,
  proxy_configuration_error: 502,
  proxy_loop_detected: 502,
  proxy_internal_error: 502,
} as const;

export type FailureType = keyof typeof STATUS_OF;

export type Delivery = 'not-sent' | 'maybe-sent' | 'response-started';

/** The status of an `http_request_denied` that a valid token would have avoided. */
export const UNAUTHENTICATED = 407;

/** Why a request got no complete answer. A value, not an `Error`: overload must not pay for stack traces. */
export class Failure {
  readonly status: number;

  /** `detail` names the origin, the cause and the setting to change, and never a path, query or secret. */
  constructor(
    readonly type: FailureType,
    readonly detail: string,
    status?: number,
    /** When it is worth asking again, where the daemon knows. */
    readonly retryAfterMs?: number,
  ) {
    this.status = status ?? STATUS_OF[type];
  }

  get isTimeout(): boolean {
    return this.status === 504;
  }
}

export const badRequest = (detail: string, status = 400): Failure => new Failure('http_request_error', detail, status);

export const unauthenticated = (detail: string): Failure => new Failure('http_request_denied', detail, UNAUTHENTICATED);

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
