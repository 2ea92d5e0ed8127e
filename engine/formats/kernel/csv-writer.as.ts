// Writes records of CSV. It leaves any text that needs more than quotes around it to the caller.
import { failed } from './digits.as';
import * as layout from './writer-layout';
import { firstOf, indexIn, isNull, Node, put, putNumber, reserve, writeDeferred } from './writer-nodes.as';

const HASH = 35;
const firstOfByteOrderMark = 0xef;
/** A time is printed here, and then written as any text. */
const printedTime = memory.data(layout.spareBytes, 16);

function characterOf(record: Node, place: i32): i8 {
  return i8(record.argument >> (8 * place));
}

function putText(to: usize, record: Node, from: usize, length: usize): usize {
  const first = length === 0 ? 0 : i32(load<u8>(from));
  if (first === HASH || first === firstOfByteOrderMark || (record.key !== 0 && length === record.keyLength))
    return failed;
  const quote = characterOf(record, 1);
  let unsafe = 0;
  let beyondAscii = 0;
  for (let done: usize = 0; done < length; done += 16) {
    const bytes = v128.load(from + done);
    const within = (1 << i32(min<usize>(16, length - done))) - 1;
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(quote)), i8x16.eq(bytes, i8x16.splat(characterOf(record, 2))));
    if ((i8x16.bitmask(marks) & within) !== 0) return failed;
    unsafe |= i8x16.bitmask(i8x16.le_u(bytes, i8x16.splat(characterOf(record, 3)))) & within;
    beyondAscii |= i8x16.bitmask(bytes) & within;
  }
  const isLong = length > usize(layout.unquotedLengthMax);
  // The limit counts characters.
  if (isLong && unsafe === 0 && beyondAscii !== 0) return failed;
  const quoteCount = usize(isLong || unsafe !== 0);
  reserve(to, length);
  put(to, quote);
  for (let done: usize = 0; done < length; done += 16) v128.store(to + quoteCount + done, v128.load(from + done));
  put(to + quoteCount + length, quote);
  return to + length + 2 * quoteCount;
}

function putField(to: usize, record: Node, node: Node, index: i32): usize {
  const slot = node.slots + 8 * index;
  if (isNull(node, index)) return record.keyLength === 0 ? to : failed;
  if (node.kind === layout.deferredKind) return failed;
  if (node.kind === layout.textKind)
    return putText(to, record, node.data + load<u32>(slot), load<u32>(slot, 4) - load<u32>(slot));
  const isTime = node.kind >= layout.dateKind;
  const end = putNumber(isTime ? printedTime : to, node, index);
  return isTime && end !== failed ? putText(to, record, printedTime, end - printedTime) : end;
}

export function putRecord(start: usize, record: Node, row: i32): usize {
  let to = start;
  for (let node = firstOf(record); changetype<usize>(node) < record.end; node = changetype<Node>(node.end)) {
    reserve(to, 0);
    if (node !== firstOf(record)) to = put(to, characterOf(record, 0));
    const index = indexIn(node, row);
    const end = putField(to, record, node, index);
    to = end === failed ? writeDeferred(changetype<usize>(node), index, to) : end;
  }
  return to;
}
