import type { Repair } from '../model/events.js';

/** What had to be mended in one response. */
export class Repairs {
  /** Each kind once. Undefined for a clean response, which then costs no allocation. */
  made: Set<Repair> | undefined;
  /** The origin may see the response's end elsewhere than the parser did, so the connection must serve no other. */
  isFramingInDoubt = false;

  note(repair: Repair): void {
    this.made ??= new Set();
    this.made.add(repair);
  }

  noteDoubt(repair: Repair): void {
    this.note(repair);
    this.isFramingInDoubt = true;
  }
}
