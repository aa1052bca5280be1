export const noDaemonMessage = (address: string): string =>
  `No warmline daemon answers at ${address}. Start one with "warmline serve", or name the address of one that is running.`;
