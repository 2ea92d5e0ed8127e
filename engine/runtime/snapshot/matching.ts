// Decides which stored state each node of a new plan gets. Nodes can share state only if it means the same to both.
// Among such look-alikes the evidence decides, and never their order: the view or name, the feed, and the sinks.
import { programConnector } from '../../connectors/program/definition.ts';
import { type JobNode, sinksReached } from '../graph/job-graph.ts';
import { type Lineage, lineagesOf } from './lineage.ts';

/** A node, with what it can be recognised by. */
export interface Candidate extends Lineage {
  readonly node: JobNode;
  readonly sinks: readonly string[];
  /** The lineage of its first input's columns. */
  readonly inputColumns: readonly string[];
}

/** Nodes of the two plans that cannot be paired safely. */
export interface Doubt {
  readonly stored: readonly JobNode[];
  readonly planned: readonly JobNode[];
}

export interface Matching {
  /** For each planned node that goes on from stored state, the node that stored it. Several may share one. */
  readonly pairs: ReadonlyMap<Candidate, Candidate>;
  readonly doubts: readonly Doubt[];
}

type Evidence = ReadonlySet<'name' | 'feed' | 'sink'>;
export type IsAlike = (stored: Candidate, planned: Candidate) => boolean;

/** A program's unnamed sinks are numbered in their order, so the number says nothing. */
function sinkNames(nodes: readonly JobNode[]): (name: string) => string {
  const own = nodes.flatMap((node) =>
    node.kind === 'sink' && node.table.options.connector === programConnector.name ? node.table.name : [],
  );
  return (name) => (own.includes(name) ? name.replace(/^(print|sink)-\d+$/, '$1') : name);
}

export function candidatesOf(nodes: readonly JobNode[], options: { withCode: boolean }): Candidate[] {
  const lineages = lineagesOf(nodes, options);
  const reached = sinksReached(nodes);
  const unnumbered = sinkNames(nodes);
  return nodes.map((node) => ({
    ...(lineages.get(node.id) as Lineage),
    node,
    sinks: (reached.get(node.id) ?? []).map(unnumbered),
    inputColumns: ('inputs' in node && lineages.get(node.inputs[0].from)?.columns) || [],
  }));
}

const nameOf = ({ node: { site } }: Candidate) => site?.view ?? site?.name;
const sinksInCommon = (a: Candidate, b: Candidate) => a.sinks.filter((sink) => b.sinks.includes(sink));

function evidenceFor(stored: Candidate, planned: Candidate): Evidence {
  const found = new Set<'name' | 'feed' | 'sink'>();
  if (nameOf(stored) !== undefined && nameOf(stored) === nameOf(planned)) found.add('name');
  if (stored.feed === planned.feed) found.add('feed');
  if (sinksInCommon(stored, planned).length > 0) found.add('sink');
  return found;
}

function isStronger(a: Evidence, b: Evidence): boolean {
  return a.size > b.size && [...b].every((kind) => a.has(kind));
}

/** The user has said so, by a uid that the stored node has too, or by its id. A program's uid is also in its step's id. */
export function isClaimed({ node: stored }: Candidate, { node: planned }: Candidate): boolean {
  const { uids = [] } = planned.site ?? {};
  if (uids.length > 0 && isUserStep(planned) && planned.id === stored.id) return true;
  return uids.some((uid) => uid === stored.id || stored.site?.uids?.includes(uid));
}

export function isUserStep(node: JobNode): boolean {
  return node.kind === 'operator' && node.spec.kind === 'user';
}

class Matcher {
  readonly pairs = new Map<Candidate, Candidate>();
  /** For each planned node, the stored look-alikes for which there is any evidence. */
  readonly #links = new Map<Candidate, Map<Candidate, Evidence>>();
  readonly #taken = new Set<Candidate>();

  constructor(stored: readonly Candidate[], planned: readonly Candidate[], isAlike: IsAlike) {
    for (const node of planned) {
      // Two uids that differ keep nodes apart.
      const mayBeSame = (each: Candidate) => isClaimed(each, node) || !(each.node.site?.uids && node.node.site?.uids);
      const alike = stored.filter((each) => isAlike(each, node) && mayBeSame(each));
      const claimed = alike.filter((each) => isClaimed(each, node));
      const links = (claimed.length > 0 ? claimed : alike).map((each) => [each, evidenceFor(each, node)] as const);
      if (claimed.length === 1) this.#pair(node, claimed[0]);
      this.#links.set(node, new Map(links.filter(([, evidence]) => claimed.length > 0 || evidence.size > 0)));
    }
  }

  run(): Doubt[] {
    while (this.#pairClearest() || this.#pairTwins() || this.#pairSplit());
    const doubts = new Map<string, Doubt>();
    for (const node of this.#unpaired()) {
      const stored = this.#openLinksOf(node);
      if (stored.length === 0) this.#copyForReader(node);
      const planned = [...new Set(stored.flatMap((each) => this.#rivalsFor(each)))].map((each) => each.node);
      if (stored.length > 0)
        doubts.set(planned.map(({ id }) => id).join(), { stored: stored.map((each) => each.node), planned });
    }
    return [...doubts.values()];
  }

  #pair(planned: Candidate, stored: Candidate): void {
    this.pairs.set(planned, stored);
    this.#taken.add(stored);
  }

  #unpaired(): Candidate[] {
    return [...this.#links.keys()].filter((node) => !this.pairs.has(node));
  }

  #openLinksOf(planned: Candidate): Candidate[] {
    return [...(this.#links.get(planned)?.keys() ?? [])].filter((stored) => !this.#taken.has(stored));
  }

  #rivalsFor(stored: Candidate): Candidate[] {
    return this.#unpaired().filter((planned) => this.#links.get(planned)?.has(stored));
  }

  #evidence(stored: Candidate, planned: Candidate): Evidence {
    return this.#links.get(planned)?.get(stored) ?? new Set();
  }

  /** A pair whose evidence includes, and exceeds, that of every other pair that either could be in. */
  #pairClearest(): boolean {
    const before = this.pairs.size;
    for (const planned of this.#unpaired()) {
      const open = this.#openLinksOf(planned);
      const clearest = open.find((stored) => {
        const beats = (other: Evidence) => isStronger(this.#evidence(stored, planned), other);
        return (
          open.every((other) => other === stored || beats(this.#evidence(other, planned))) &&
          this.#rivalsFor(stored).every((rival) => rival === planned || beats(this.#evidence(stored, rival)))
        );
      });
      if (clearest) this.#pair(planned, clearest);
    }
    return this.pairs.size > before;
  }

  /** Nodes that agree in all that can be seen, and of which there are as many as before, stay as they were. */
  #pairTwins(): boolean {
    const isTwin = (a: Candidate, b: Candidate) => a.feed === b.feed && a.sinks.join() === b.sinks.join();
    for (const first of this.#unpaired()) {
      const stored = this.#openLinksOf(first).filter((each) => isTwin(each, first));
      const planned = stored.length > 1 ? this.#rivalsFor(stored[0]).filter((each) => isTwin(each, first)) : [];
      const keepsNames = stored.every(
        (each, i) => planned[i] && [undefined, nameOf(planned[i])].includes(nameOf(each)),
      );
      if (planned.length === 0 || planned.length !== stored.length || !keepsNames) continue;
      for (const [i, node] of planned.entries()) this.#pair(node, stored[i]);
      return true;
    }
    return false;
  }

  /** A node that served several sinks, and is now one node for each, gives its state to all of them. */
  #pairSplit(): boolean {
    for (const stored of new Set(this.#unpaired().flatMap((planned) => this.#openLinksOf(planned)))) {
      const heirs = this.#rivalsFor(stored);
      const served = heirs.map((heir) => sinksInCommon(stored, heir));
      const isSplit = served.every((sinks) => sinks.length > 0) && new Set(served.flat()).size === served.flat().length;
      if (!isSplit || heirs.some((heir) => this.#openLinksOf(heir).length > 1)) continue;
      for (const heir of heirs) this.#pair(heir, stored);
      return true;
    }
    return false;
  }

  /** State that has its heir is copied for a sink that the heir no longer serves, and for another copy of its view. */
  #copyForReader(planned: Candidate): void {
    const source = [...this.pairs].find(([heir, stored]) => {
      if (!this.#links.get(planned)?.has(stored)) return false;
      const view = heir.node.site?.view;
      if (view !== undefined && view === planned.node.site?.view && heir.feed === planned.feed) return true;
      const heirs = [...this.pairs].flatMap(([each, from]) => (from === stored ? each : []));
      return sinksInCommon(stored, planned).some((sink) => !heirs.some((each) => each.sinks.includes(sink)));
    });
    if (source) this.pairs.set(planned, source[1]);
  }
}

export function match(stored: readonly Candidate[], planned: readonly Candidate[], isAlike: IsAlike): Matching {
  const matcher = new Matcher(stored, planned, isAlike);
  const doubts = matcher.run();
  return { pairs: matcher.pairs, doubts };
}
