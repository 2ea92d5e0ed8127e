// Edits that each take one safeguard out of the product, to show that the simulation notices.
// They are applied as the simulation is bundled, so the product itself has no switch for them.
export const safeguards = {
  'commit-condition': {
    file: 'functions/dynamo-store.ts',
    find: '...conditionOfCommit(epoch, carriesOutbox)',
    put: '',
  },
  'blob-token': {
    file: 'engine/runtime/checkpoint/journal.ts',
    find: 'token: newToken()',
    put: "token: 'same'",
  },
  'dropping-committed-input': {
    file: 'engine/runtime/distributed/shard-feed.ts',
    find: 'recordsAfter(turn.input.records, progress.position)',
    put: "progress.status === 'closed' ? [] : turn.input.records",
  },
  'frame-order': {
    file: 'engine/runtime/distributed/inlets.ts',
    find: 'const key = frameKey(channel, part.sequence);',
    // Frames take their places in the order in which they arrive. Repeats are still dropped.
    put: `channel.places ??= new Map();
      if (!channel.places.has(part.sequence)) channel.places.set(part.sequence, channel.places.size + 1);
      if (channel.places.get(part.sequence) <= channel.sequence) continue;
      const key = frameKey(channel, channel.places.get(part.sequence));
      await this.#state.load([key]);`,
  },
  'republishing-the-outbox': {
    file: 'engine/runtime/checkpoint/journal.ts',
    find: 'await deliver(outbox, head.outbox.epoch);',
    put: 'if (this.#ownOutbox) await deliver(outbox, head.outbox.epoch);',
  },
  'parents-before-children': {
    file: 'engine/runtime/distributed/inlets.ts',
    find: 'this.joined.filter((channel) => channel.parked > 0 && channel.waitsFor?.length === 0)',
    put: '[...this.channels.values()].filter((channel) => channel.parked > 0)',
  },
};
