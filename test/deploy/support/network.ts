import { randomBytes } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { outputOf } from '../../interop/support/clients.js';

const ip = (words) => outputOf(['ip', ...words.split(' ')]);

async function addNamespace(address) {
  const name = `warmline-${randomBytes(4).toString('hex')}`;
  await ip(`netns add ${name}`);
  onTestFinished(() => ip(`netns delete ${name}`));
  await ip(`-n ${name} link set lo up`);
  return { name, address, launcher: ['ip', 'netns', 'exec', name] };
}

async function bringUp({ name, address }, device) {
  await ip(`-n ${name} address add ${address}/24 dev ${device}`);
  await ip(`-n ${name} link set ${device} up`);
}

/** A network namespace with a bridge, to which `addPod()` joins others. None has a route to anywhere else. */
export async function makeNode() {
  const node = await addNamespace('10.72.30.1');
  await ip(`-n ${node.name} link add pods type bridge`);
  await bringUp(node, 'pods');
  let hosts = 1;
  const addPod = async () => {
    const number = ++hosts;
    const pod = await addNamespace(`10.72.30.${number}`);
    await ip(`-n ${node.name} link add pod${number} master pods up type veth peer name eth0 netns ${pod.name}`);
    await bringUp(pod, 'eth0');
    return pod;
  };
  return { ...node, addPod };
}
