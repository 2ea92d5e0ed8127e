// The columns of the batch in hand. All their memory is given up at once, when the next batch begins.
import { readDeferred } from './host.as';
import * as layout from './layout';

/** Nodes lie in one array, each before those that it holds. The first stands for the record. */
@unmanaged
export class Node {
  /** The first 16 bytes of the last timestamp, and what they mean. */
  lastMinute: v128;
  lastMinuteMs: f64;
  limit: f64;
  kind: i32;
  argument: i32;
  flags: usize;
  slots: usize;
  nanos: usize;
  /** The record, array or map whose items are this node's values. */
  owner: Node;
  /** For such an owner: how many items it has, has room for, and where the nodes that it holds end. */
  count: i32;
  capacity: i32;
  end: usize;
  /** For an object: the key that came first last time. */
  firstKey: usize;
  /** Whether some value has `wideFlag`. */
  hasWide: bool;
  /** Whether a point in quotes is known to be the decimal mark. It holds until the caller next reads a value of the node. */
  takesPoint: bool;
}

export const nodeBytes: usize = (offsetof<Node>() + 15) & ~15;
const itemsMin = 64;

let free: usize = 0;
export let root = changetype<Node>(0);
/** Offsets in the input count from here. */
export let input: usize = 0;
let inputCapacity: usize = 0;
/** The text of all columns. Bounds count from `text`. */
export let text: usize = 0;
export let textEnd: usize = 0;
let textCapacity: usize = 0;
let deferred: usize = 0;
let deferredCount = 0;
let deferredCapacity = 0;
/** The line ends that the scan has passed. */
export let lineCount = 0;

export function allocate(bytes: usize): usize {
  const start = free;
  const end = (u64(start) + u64(bytes) + 15) & ~15;
  const lackingPages = i32((end + 0xffff) >> 16) - memory.size();
  if (lackingPages > 0 && memory.grow(lackingPages) < 0) unreachable();
  free = usize(end);
  return start;
}

function moved(from: usize, usedBytes: usize, capacityBytes: usize): usize {
  const to = allocate(capacityBytes);
  memory.copy(to, from, usedBytes);
  return to;
}

export function nodeAt(index: i32): Node {
  return changetype<Node>(changetype<usize>(root) + nodeBytes * index);
}

export function nodeAfter(node: Node): Node {
  return changetype<Node>(changetype<usize>(node) + nodeBytes);
}

export function beginBatch(nodeCount: i32): void {
  free = (__heap_base + 15) & ~15;
  root = changetype<Node>(allocate(nodeBytes * nodeCount));
  inputCapacity = textCapacity = text = textEnd = 0;
  deferredCapacity = deferredCount = 0;
}

export function describeNode(index: i32, kind: i32, argument: i32, limit: f64, owner: i32, end: i32): void {
  const node = nodeAt(index);
  memory.fill(changetype<usize>(node), 0, nodeBytes);
  // That is 1970-01-01 00:00.
  node.lastMinute = i32x4(0x30373931, 0x2d31302d, 0x30203130, 0x30303a30);
  node.kind = kind;
  node.argument = argument;
  node.limit = limit;
  node.owner = nodeAt(owner);
  node.end = changetype<usize>(nodeAt(end));
}

/** Gives the address at which the caller is to put so many bytes of input. */
export function roomForInput(bytes: usize): usize {
  if (bytes + layout.inputPaddingBytes > inputCapacity) {
    inputCapacity = bytes + bytes / 4 + layout.inputPaddingBytes;
    input = allocate(inputCapacity);
  }
  return input;
}

/** No text grows as it is copied, and it is copied 16 bytes at a time. */
export function beginScan(inputBytes: usize): void {
  lineCount = 0;
  const used = textEnd - text;
  if (used + inputBytes + 32 <= textCapacity) return;
  textCapacity = 2 * (used + inputBytes + 32);
  text = moved(text, used, textCapacity);
  textEnd = text + used;
}

export function countLines(count: i32): void {
  lineCount += count;
}

function grow(owner: Node): void {
  const count = owner.capacity;
  const capacity = max(itemsMin, 2 * count);
  for (let node = nodeAfter(owner); changetype<usize>(node) < owner.end; node = nodeAfter(node)) {
    if (node.owner !== owner) continue;
    node.flags = moved(node.flags, count, capacity);
    memory.fill(node.flags + count, 0, capacity - count);
    node.slots = moved(node.slots, layout.slotBytes * count, layout.slotBytes * capacity);
    if (node.kind === layout.timestampKind || node.kind === layout.instantKind)
      node.nanos = moved(node.nanos, layout.nanosBytes * count, layout.nanosBytes * capacity);
  }
  owner.capacity = capacity;
}

/** Gives the index of a new item, all of whose values are NULL. */
export function addItem(owner: Node): i32 {
  if (owner.count === owner.capacity) grow(owner);
  return owner.count++;
}

export function slotOf(node: Node, index: i32): usize {
  return node.slots + layout.slotBytes * index;
}

export function setFlags(node: Node, index: i32, flags: i32): void {
  store<u8>(node.flags + index, flags);
}

export function setBounds(node: Node, index: i32, start: usize, end: usize): void {
  store<i32>(slotOf(node, index), start);
  store<i32>(slotOf(node, index), end, 4);
}

/** Takes the text that was written from `textEnd` up to `end`. */
export function setText(node: Node, index: i32, end: usize, flags: i32): void {
  setBounds(node, index, textEnd - text, end - text);
  setFlags(node, index, flags);
  textEnd = end;
}

export function defer(node: Node, index: i32, start: usize, end: usize): void {
  const noteBytes = 4 * layout.deferredWords;
  if (deferredCount === deferredCapacity) {
    deferredCapacity = max(itemsMin, 2 * deferredCount);
    deferred = moved(deferred, noteBytes * deferredCount, noteBytes * deferredCapacity);
  }
  const note = deferred + noteBytes * deferredCount++;
  store<i32>(note, (changetype<usize>(node) - changetype<usize>(root)) / nodeBytes);
  store<i32>(note, index, 4);
  store<i32>(note, start - input, 8);
  store<i32>(note, end - input, 12);
}

/** Ends the last record, and says whether it is kept. The items of one that is not stay, and nothing points at them. */
export function endRecord(isRead: bool): bool {
  const count = deferredCount;
  deferredCount = 0;
  if (isRead && (count === 0 || readDeferred(deferred, count, lineCount))) return true;
  root.count--;
  for (let node = nodeAfter(root); changetype<usize>(node) < root.end; node = nodeAfter(node)) {
    if (node.owner === root) setFlags(node, root.count, 0);
    node.takesPoint = false;
  }
  return false;
}
