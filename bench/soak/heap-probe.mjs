// Loaded into the daemon under test, which then answers any IPC message with its live memory.
process.on('message', () => {
  globalThis.gc();
  setTimeout(() => {
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    process.send(heapUsed + arrayBuffers);
  }, 50);
});
process.channel.unref();
