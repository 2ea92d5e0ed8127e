// A module of its own, so that a function's bundle can leave it out: Lambda's Node has zstd.
import { Zstd } from '@hpcc-js/wasm-zstd';

export function load(): Promise<Zstd> {
  return Zstd.load();
}
