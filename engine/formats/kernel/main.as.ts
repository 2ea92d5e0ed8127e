// What the kernel gives its caller.
import { lineCount, nodeAt, text, textEnd } from './nodes.as';

export { describeCell, describeCsv, scanCsv } from './csv.as';
export { scanJson } from './json.as';
export { describeKey } from './keys.as';
export { beginBatch, describeNode, roomForInput } from './nodes.as';

export function linesPassed(): i32 {
  return lineCount;
}

export function itemCount(owner: i32): i32 {
  return nodeAt(owner).count;
}

export function hasWide(node: i32): bool {
  return nodeAt(node).hasWide;
}

export function takePoint(node: i32, takesPoint: bool): void {
  nodeAt(node).takesPoint = takesPoint;
}

export function flagsAddress(node: i32): usize {
  return nodeAt(node).flags;
}

export function slotsAddress(node: i32): usize {
  return nodeAt(node).slots;
}

export function nanosAddress(node: i32): usize {
  return nodeAt(node).nanos;
}

export function textAddress(): usize {
  return text;
}

export function textLength(): usize {
  return textEnd - text;
}
