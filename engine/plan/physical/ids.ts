import { fingerprint } from './identity.ts';

interface Request {
  readonly prefix: string;
  readonly identity: readonly unknown[];
}

/** How many look-alikes that fed one table may have been removed in the edit that first follows format version 1. */
const removedLookAlikesMax = 2;

export function idFor(name: string, ...identity: readonly unknown[]): string {
  return `${prefixOf(name)}-${fingerprint(identity)}`;
}

function prefixOf(name: string): string {
  const words = name.toLowerCase().match(/[a-z0-9]+/g);
  return `${words?.join('-').slice(0, 32)}`;
}

/**
 * The ids of one plan. Look-alikes ask for the same id, and are numbered in the order in which they ask. That order
 * never decides who gets stored state: a plan that takes over is first matched with the stored one, and given its ids.
 */
export class NodeIds {
  readonly #requests = new Map<string, Request & { readonly firstChoice: string }>();
  /** By first choice and table: how many look-alikes have been numbered. */
  readonly #counts = new Map<string, number>();

  /** `target` is the table that is being planned for. */
  take(name: string, identity: readonly unknown[], target: string): string {
    const request = { prefix: prefixOf(name), identity, firstChoice: idFor(name, ...identity) };
    let id = request.firstChoice;
    if (this.#requests.has(id)) {
      const nth = this.#count(id, target) + 1;
      this.#counts.set(`${id} ${target}`, nth);
      id = numbered(request, target, nth);
    }
    this.#requests.set(id, request);
    return id;
  }

  firstChoiceOf(id: string): string | undefined {
    return this.#requests.get(id)?.firstChoice;
  }

  /** The numbered ids that the node would have had in another order of the statements. */
  othersOf(id: string, targets: readonly string[]): string[] {
    const request = this.#requests.get(id);
    if (!request) return [];
    return targets.flatMap((target) => {
      const length = this.#count(request.firstChoice, target) + removedLookAlikesMax;
      return Array.from({ length }, (_, index) => numbered(request, target, index + 1));
    });
  }

  #count(firstChoice: string, target: string): number {
    return this.#counts.get(`${firstChoice} ${target}`) ?? 0;
  }
}

function numbered({ prefix, identity }: Request, target: string, nth: number): string {
  return `${prefix}-${fingerprint(identity, target, nth)}`;
}
