import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

const script = `
  import { IncomingMessage, ServerResponse } from 'node:http';
  import { keepShapeOf } from ${JSON.stringify(new URL('../../dist/runtime/keep-shape.js', import.meta.url))};
  function respond() {
    const response = new ServerResponse(new IncomingMessage(null));
    keepShapeOf(response);
    return %HasFastProperties(response);
  }
  for (let i = 0; i < 12; i++) {
    respond();
    for (let round = 0; round < 4; round++) gc();
  }
  process.stdout.write(String(respond()));`;

test('responses stay fast objects after a quiet start', () => {
  const flags = ['--allow-natives-syntax', '--expose-gc', '--input-type=module', '-e'];
  const isFast = execFileSync(process.execPath, [...flags, script], { encoding: 'utf8' });
  expect(isFast).toBe('true');
});
