// Runs the fault simulation. With `--without SAFEGUARD`, it runs on a product that lacks that safeguard.
import { readFileSync } from 'node:fs';
import { safeguards } from '../test/simulation/safeguards.js';
import { runTypeScript } from './run-typescript.js';

function editing(edits) {
  const load = ({ path }) => {
    let contents = readFileSync(path, 'utf8');
    for (const { file, find, put } of edits.filter(({ file }) => path.endsWith(file))) {
      if (!contents.includes(find)) throw new Error(`${file} no longer has ${find}`);
      contents = contents.replace(find, put);
    }
    return { contents, loader: 'ts' };
  };
  const filter = new RegExp(`(${edits.map(({ file }) => file).join('|')})$`);
  return { name: 'edits', setup: (build) => build.onLoad({ filter }, load) };
}

const edits = [
  // A seed opens the same operators hundreds of times. With equal names, V8 compiles their generated code once.
  { file: 'engine/expr/source-builder.ts', find: 'sourceCount++', put: 'sourceCount' },
  // The sizes of tiny blobs do not matter, and packing them takes a tenth of the time.
  { file: 'engine/state/encoding/envelope.ts', find: 'deflateFromBytes = 256', put: 'deflateFromBytes = 32_768' },
  // Small outboxes then have blobs too.
  {
    file: 'engine/runtime/checkpoint/journal.ts',
    find: 'inlineOutboxBytesMax = 1024',
    put: 'inlineOutboxBytesMax = 300',
  },
  // A few rows then make several pieces, between which a step may have to commit.
  { file: 'engine/operators/operator.ts', find: 'pieceRows = 4096', put: 'pieceRows = 3' },
];

const at = process.argv.indexOf('--without');
if (at >= 0) {
  const [, name] = process.argv.splice(at, 2);
  if (!Object.hasOwn(safeguards, name)) throw new Error(`The safeguards are: ${Object.keys(safeguards).join(', ')}`);
  edits.push(safeguards[name]);
}
await runTypeScript('test/simulation/main.ts', [editing(edits)]);
