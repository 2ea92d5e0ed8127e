import { randomBytes } from 'node:crypto';
import { closeSync, constants, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DirectWriter } from '../../engine/local/direct-writer.ts';
import { FolderStore } from '../../engine/local/folder-store.ts';
import { scratchFolder } from '../support/files.ts';

const sizes = [2 ** 18, 2 ** 18 + 1, 2 ** 21 - 1, 2 ** 21, 2 ** 21 + 1, 5_000_000];
const inParts = (bytes) => [bytes.subarray(0, 7), bytes.subarray(7)];

function takesDirectWrites(folder) {
  if (constants.O_DIRECT === undefined) return false;
  try {
    closeSync(openSync(join(folder, 'probe'), constants.O_WRONLY | constants.O_CREAT | constants.O_DIRECT));
    return true;
  } catch {
    return false;
  }
}

test('large blobs come back whole, whichever way they were written', async () => {
  const store = new FolderStore(scratchFolder());
  // The first round finds no folder yet, and so is not direct.
  for (const epoch of [1, 2]) {
    const contents = sizes.map((bytes) => randomBytes(bytes));
    const blobs = contents.map((content) => ({
      ref: { id: `${epoch}-${content.length}`, bytes: content.length },
      parts: inParts(content),
    }));
    await store.writeBlobs('whole', blobs);
    for (const [i, { ref }] of blobs.entries())
      expect(contents[i].equals(await store.readBlob('whole', ref))).toBe(true);
  }
});

test('a file of any size is written directly, where the file system allows it', async ({ skip }) => {
  const folder = scratchFolder();
  skip(!takesDirectWrites(folder), 'this file system has no direct writes');
  const writer = new DirectWriter();
  expect(await writer.tryWrite(join(folder, 'missing', 'blob'), [Buffer.from('abc')])).toBe(false);
  for (const size of [9, ...sizes]) {
    const content = randomBytes(size);
    expect(await writer.tryWrite(join(folder, String(size)), inParts(content))).toBe(true);
    expect(content.equals(readFileSync(join(folder, String(size))))).toBe(true);
  }
  expect(await writer.tryWrite(folder, [Buffer.from('abc')])).toBe(false);
});
