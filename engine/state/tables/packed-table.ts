import type { Key } from '../../types/value.ts';
import { ArrayEncoding, type RowEncoder } from '../encoding/array-encoding.ts';
import { type ByteReader, ByteWriter } from '../encoding/bytes.ts';
import { decodeValue, encodeValue, readValue } from '../encoding/codec.ts';
import type { PackedState } from '../state.ts';
import { Arena, addressBits, noBlock } from './arena.ts';
import { Delta } from './delta.ts';
import { SlotTable } from './slot-table.ts';
import type { TableOptions } from './table.ts';

/** Above these, a slot's marks hold the place of its value: an address in the arena, or an index of the objects. */
const Mark = { isObject: 4, wasUnpacked: 8 } as const;
const markBits = 32 - addressBits;
const marksMask = (1 << markBits) - 1;

/** A round ends after this many batches or rows, soon enough that most values and their input die young. */
const roundBatches = 4;
const roundRows = 512;
/** A value that is in use for this many rounds on end becomes resident. */
const youngRoundsMax = 8;
/** A resident's last round of use. */
const always = 2 ** 30 - 1;

/** An array's count stays one byte up to here. */
const elementsMax = 127;

interface Young {
  readonly key: Key;
  readonly index: number;
  readonly firstRound: number;
}

const scratch = new ByteWriter();

/**
 * A value is young when it is set or first unpacked. After a round in which it is not used, it is packed.
 * One that is unpacked a second time, or is used round after round, is resident: it stays an object.
 */
export class PackedTable<V> extends SlotTable implements PackedState<V> {
  #arena = new Arena();
  readonly #encoding = new ArrayEncoding();
  readonly #rowEncoder: RowEncoder<V>;
  /** By index: a young or resident value, and the round in which it was last used. */
  readonly #objects: (V | undefined)[] = [];
  readonly #usedRounds: number[] = [];
  readonly #freeIndexes: number[] = [];
  #young: Young[] = [];
  #round = 0;
  #batchCount = 0;
  #rowCount = 0;

  constructor(options: TableOptions, rowEncoder: RowEncoder<V>) {
    super(options);
    this.#rowEncoder = rowEncoder;
  }

  get(key: Key): V | undefined {
    const slot = this.slots.find(key);
    if (slot < 0) {
      this.requireLoaded(key);
      return undefined;
    }
    if (!this.#isObject(slot)) return this.#unpack(slot, key);
    const index = this.#placeOf(slot);
    if (this.#usedRounds[index] < this.#round) this.#usedRounds[index] = this.#round;
    return this.#objects[index];
  }

  set(key: Key, value: V): void {
    let slot = this.slots.find(key);
    if (slot >= 0 && this.#isObject(slot)) {
      this.#objects[this.#placeOf(slot)] = value;
    } else {
      if (slot < 0) slot = this.addSlot(key);
      else this.release(slot);
      this.#holdYoung(slot, key, value);
    }
    this.markChanged(slot);
  }

  isResident(key: Key): boolean {
    const slot = this.slots.find(key);
    return slot >= 0 && this.#isObject(slot) && this.#usedRounds[this.#placeOf(slot)] === always;
  }

  appendPacked<Element>(key: Key, rowEncoder: RowEncoder<Element>, element: Element): number {
    const slot = this.slots.find(key);
    if (slot < 0 || this.#isObject(slot)) return -1;
    const address = this.#arena.append(this.#placeOf(slot), this.#encoding.of(rowEncoder, element));
    if (address === noBlock) return -1;
    this.#place(slot, address, 0);
    this.markChanged(slot);
    return this.#arena.increment(address, 1) === elementsMax ? Infinity : this.#arena.lengthOf(address);
  }

  takePacked(key: Key): Uint8Array {
    const slot = this.slots.find(key);
    const content = this.#arena.contentOf(this.#placeOf(slot)).slice();
    this.release(slot);
    this.#fill(slot, encodeValue([]));
    this.markChanged(slot);
    return content;
  }

  packUnused(rowCount: number): void {
    this.#rowCount += rowCount;
    if (++this.#batchCount < roundBatches && this.#rowCount < roundRows) return;
    this.#batchCount = 0;
    this.#rowCount = 0;
    this.#young = this.#young.filter((young) => this.#staysYoung(young));
    this.#round++;
  }

  /** Its owner ends its rounds, by `packUnused`. */
  endRound(): void {}

  protected fillFrom(slot: number, _key: Key, reader: ByteReader, length: number): void {
    this.#fill(slot, reader.bytes(length));
  }

  protected objectAt(slot: number): V | undefined {
    return this.#isObject(slot) ? this.#objects[this.#placeOf(slot)] : undefined;
  }

  protected newDelta(): Delta {
    return new Delta({ arena: this.#arena, values: this.#objects });
  }

  protected putInto(delta: Delta, slot: number): void {
    const place = this.#placeOf(slot);
    if (this.#isObject(slot)) delta.putListed(place, this.prefix, this.slots.keyAt(slot));
    else delta.putPacked(place, this.prefix, this.slots.keyAt(slot));
  }

  protected refiller(slot: number): (slot: number) => void {
    const object = this.objectAt(slot);
    const encoded = object === undefined ? this.#arena.contentOf(this.#placeOf(slot)) : encodeValue(object);
    return (next) => this.#fill(next, encoded);
  }

  protected releaseAll(): void {
    this.#arena = new Arena();
    for (const list of [this.#objects, this.#usedRounds, this.#freeIndexes, this.#young]) list.length = 0;
  }

  protected release(slot: number): void {
    const place = this.#placeOf(slot);
    if (!this.#isObject(slot)) {
      this.#arena.free(place);
      return;
    }
    this.#objects[place] = undefined;
    // A young value's index is still listed, and is freed at the end of the round.
    if (this.#usedRounds[place] === always) this.#freeIndexes.push(place);
  }

  #fill(slot: number, encoded: Uint8Array): void {
    scratch.length = 0;
    scratch.bytes(encoded);
    const address = this.#arena.add(scratch);
    if (address === noBlock) this.#hold(slot, decodeValue<V>(encoded), always);
    else this.#place(slot, address, 0);
  }

  #isObject(slot: number): boolean {
    return (this.slots.marksAt(slot) & Mark.isObject) !== 0;
  }

  #placeOf(slot: number): number {
    return this.slots.marksAt(slot) >>> markBits;
  }

  #place(slot: number, place: number, isObjectMark: number): void {
    const kept = this.slots.marksAt(slot) & marksMask & ~Mark.isObject;
    this.slots.setMarks(slot, (place << markBits) | kept | isObjectMark);
  }

  #hold(slot: number, value: V, usedRound: number): number {
    const index = this.#freeIndexes.pop() ?? this.#objects.length;
    this.#objects[index] = value;
    this.#usedRounds[index] = usedRound;
    this.#place(slot, index, Mark.isObject);
    return index;
  }

  #holdYoung(slot: number, key: Key, value: V): void {
    this.#young.push({ key, index: this.#hold(slot, value, this.#round), firstRound: this.#round });
  }

  #unpack(slot: number, key: Key): V {
    const value = readValue(this.#arena.readerOf(this.#placeOf(slot))) as V;
    const marks = this.slots.marksAt(slot);
    this.release(slot);
    this.slots.setMarks(slot, marks | Mark.wasUnpacked);
    if (marks & Mark.wasUnpacked) this.#hold(slot, value, always);
    else this.#holdYoung(slot, key, value);
    return value;
  }

  #staysYoung({ key, index, firstRound }: Young): boolean {
    const value = this.#objects[index];
    if (value !== undefined) {
      const isInUse = this.#usedRounds[index] === this.#round;
      if (isInUse && this.#round - firstRound < youngRoundsMax) return true;
      const encoding = this.#encoding.of(this.#rowEncoder, value);
      const address = isInUse ? noBlock : this.#arena.add(encoding);
      if (address === noBlock) {
        // The copy holds no view of the input.
        this.#objects[index] = decodeValue<V>(encoding.toBytes());
        this.#usedRounds[index] = always;
        return false;
      }
      this.#place(this.slots.find(key), address, 0);
      this.#objects[index] = undefined;
    }
    this.#freeIndexes.push(index);
    return false;
  }
}
