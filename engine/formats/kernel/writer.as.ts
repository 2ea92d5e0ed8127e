// What the kernel that writes gives its caller.
import { putRecord } from './csv-writer.as';
import { putObject } from './json-writer.as';
import { csvKind } from './writer-layout';
import { Node, put, reserve } from './writer-nodes.as';

export { firstFreeAddress, reserve } from './writer-nodes.as';

/** It notes where each line's line feed is, from the start, as an i32 at `ends`. It gives the address after the last. */
export function writeLines(start: usize, root: Node, count: i32, ends: usize): usize {
  let to = start;
  for (let index = 0; index < count; index++) {
    to = root.kind === csvKind ? putRecord(to, root, index) : putObject(to, root, index);
    store<i32>(ends + 4 * index, to - start);
    reserve(to, 0);
    to = put(to, 10);
  }
  return to;
}
