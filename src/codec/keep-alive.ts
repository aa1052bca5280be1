export interface KeepAlive {
  readonly timeoutMs: number | undefined;
  readonly max: number | undefined;
}

const TIMEOUT = /(?:^|[,; \t])timeout ?= ?"?(\d{1,9}(?:\.\d{1,3})?)/i;
const MAX = /(?:^|[,; \t])max ?= ?"?(\d{1,9})/i;

export function parseKeepAlive(value: string): KeepAlive {
  const timeout = TIMEOUT.exec(value)?.[1];
  const max = MAX.exec(value)?.[1];
  return {
    timeoutMs: timeout === undefined ? undefined : Number(timeout) * 1000,
    max: max === undefined ? undefined : Number(max),
  };
}
