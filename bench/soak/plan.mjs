import { createCipheriv, createHash } from 'node:crypto';

const NOISE_BYTES = 2 ** 21;

/** Everything about a request follows from the seed and its id, so both ends know what it should be. */
export class Plan {
  constructor(seed) {
    this.seed = seed;
    const key = createHash('sha256').update(String(seed)).digest();
    this.noise = createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(NOISE_BYTES));
  }

  /** A number in [0, 1) for one question about one request. */
  draw(id, question) {
    let mixed = Math.imul(this.seed ^ 0x5bd1e995, 0x2c1b3c6d) + id;
    for (let i = 0; i < question.length; i++)
      mixed = Math.imul(mixed ^ (mixed >>> 15) ^ question.charCodeAt(i), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  }

  /** `chances` gives each choice its share; what is left over gives undefined. */
  choose(id, question, chances) {
    let left = this.draw(id, question);
    for (const [choice, chance] of Object.entries(chances)) {
      left -= chance;
      if (left < 0) return choice;
    }
    return undefined;
  }

  method(id) {
    return this.choose(id, 'method', { POST: 0.4, PUT: 0.15 }) ?? 'GET';
  }

  /** Mostly small, now and then beyond a socket's buffers. */
  body(id, direction) {
    const largest = Number(this.choose(id, `${direction} class`, { 1200000: 0.0005, 70000: 0.02 }) ?? 1500);
    const size = 2 + Math.floor(this.draw(id, `${direction} size`) * largest);
    const from = Math.floor(this.draw(id, `${direction} start`) * (NOISE_BYTES - size));
    return this.noise.subarray(from, from + size);
  }
}
