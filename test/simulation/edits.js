// The simulation runs bundled, and the product's source is edited on its way into the bundle.
import { readFileSync } from 'node:fs';

export const simulationEdits = [
  // A seed opens the same operators hundreds of times. With equal names, V8 compiles their generated code once.
  { file: 'engine/support/source-builder.ts', find: 'sourceCount++', put: 'sourceCount' },
  // The sizes of tiny blobs do not matter, and packing them takes a tenth of the time.
  { file: 'engine/state/encoding/envelope.ts', find: 'deflateFromBytes = 256', put: 'deflateFromBytes = 32_768' },
  // Small outboxes then have blobs too.
  { file: 'engine/runtime/checkpoint/journal.ts', find: 'OutboxBytesMax = 1024', put: 'OutboxBytesMax = 300' },
  // A few rows then make several pieces, between which a step may have to commit.
  { file: 'engine/operators/operator.ts', find: 'pieceRows = 4096', put: 'pieceRows = 3' },
];

/** A plugin for esbuild. `sources` has text that stands in for files, by their paths in the project. */
export function editing(edits, sources = {}) {
  const files = [...edits.map(({ file }) => file), ...Object.keys(sources)];
  const load = (file, path) => {
    let contents = sources[file] ?? readFileSync(path, 'utf8');
    for (const { find, put } of edits.filter((edit) => edit.file === file)) {
      if (!contents.includes(find)) throw new Error(`${file} no longer has ${find}`);
      contents = contents.replace(find, put);
    }
    return { contents, loader: 'ts' };
  };
  function setup(build) {
    const unedited = new Set(edits.map(({ file }) => file));
    build.onLoad({ filter: new RegExp(`(${files.join('|')})$`) }, ({ path }) => {
      const file = files.find((one) => path.endsWith(one));
      unedited.delete(file);
      return load(file, path);
    });
    build.onEnd(() => ({ errors: [...unedited].map((file) => ({ text: `${file} is not in the bundle` })) }));
  }
  return { name: 'edits', setup };
}
