// The entry of a thread. It answers each task with a block, in the order in which they came.
import { parentPort } from 'node:worker_threads';
import { invariant } from '../../support/errors.ts';
import type { ToThread } from './block.ts';
import { BlockReader } from './block-reader.ts';

const readers = new Map<string, BlockReader>();
let answered = Promise.resolve();

async function answer(message: ToThread): Promise<void> {
  if (message.kind === 'share') {
    readers.set(message.share.source.id, new BlockReader(message.record, message.share));
    return;
  }
  const reader = readers.get(message.task.sourceId);
  invariant(reader, 'a thread got a task before its share');
  const block = await reader.read(message.task);
  parentPort?.postMessage(block, block ? [block.frames.buffer] : []);
}

parentPort?.on('message', (message: ToThread) => {
  answered = answered.then(() => answer(message));
});
