import { expect, test } from 'vitest';
import { BlobCache, BlobReader } from '../../engine/state/blobs.ts';
import { Fragment } from '../../engine/state/tree/fragment.ts';
import { fragmentOf } from '../../engine/state/tree/fragment-writer.ts';

test('blobs of large values take a small share of the cache, and push out no others', () => {
  const cache = new BlobCache(2 ** 21);
  const blobs = new BlobReader({ owner: 'p', cache, fetch: async () => undefined });
  function remember(id, entryCount, valueBytes) {
    const entries = Array.from({ length: entryCount }, (_, i) => ({ key: `${i}`, value: new Uint8Array(valueBytes) }));
    const content = fragmentOf(entries).content();
    blobs.remember({ id, bytes: content.length }, new Fragment(content), content.length);
  }
  remember('counts', 500, 100);
  const bundles = Array.from({ length: 100 }, (_, i) => `bundle ${i}`);
  for (const id of bundles) remember(id, 1, 60_000);
  const held = () => ['counts', ...bundles].filter((id) => cache.get(`p/${id}`));
  expect(held()).toEqual(['counts', 'bundle 98', 'bundle 99']);
  blobs.forget({ id: 'bundle 99', bytes: 0 });
  expect(held()).toEqual(['counts', 'bundle 98']);
});
