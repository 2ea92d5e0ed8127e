import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DirectWriter } from '../../engine/local/direct-writer.ts';
import { FolderStore } from '../../engine/local/folder-store.ts';
import { scratchFolder } from '../support/files.ts';

test('large blobs come back whole, whatever their size is beside a block and a piece', async () => {
  const store = new FolderStore(scratchFolder());
  const sizes = [2 ** 18, 2 ** 18 + 1, 2 ** 21 - 1, 2 ** 21, 2 ** 21 + 1, 5_000_000];
  // The first round finds no folder yet.
  for (const epoch of [1, 2]) {
    const blobs = sizes.map((bytes) => ({ ref: { id: `${epoch}-${bytes}`, bytes }, sealed: randomBytes(bytes) }));
    await store.writeBlobs('whole', blobs);
    for (const { ref, sealed } of blobs) expect(sealed.equals(await store.readBlob('whole', ref))).toBe(true);
  }
});

test('a direct write says whether the file is there', async () => {
  const folder = scratchFolder();
  const writer = new DirectWriter();
  expect(await writer.tryWrite(join(folder, 'missing', 'blob'), Buffer.from('abc'))).toBe(false);
  const isWritten = await writer.tryWrite(join(folder, 'blob'), Buffer.from('abc'));
  if (isWritten) expect(readFileSync(join(folder, 'blob'), 'utf8')).toBe('abc');
  expect(await writer.tryWrite(folder, Buffer.from('abc'))).toBe(false);
});
