// What is mutated, and the tests that are run against each area's mutants, the most telling first.
const under = (folder, names) => names.split(' ').map((name) => `${folder}/${name}.ts`);
const tests = (names) => names.split(' ').map((name) => `test/${name}.test.ts`);

export const areas = {
  journal: {
    files: [...under('engine/runtime/checkpoint', 'journal head outbox'), 'engine/runtime/partition/publisher.ts'],
    tests: tests('runtime/journal runtime/restore state/stored-state'),
  },
  exchange: {
    files: [
      ...under('engine/runtime/exchange', 'input-gate result-partitions'),
      'engine/runtime/partition/exchange-input.ts',
    ],
    tests: tests('runtime/exchange release/deployed simulation/polled-topics'),
  },
  tree: {
    files: under('engine/state/tree', 'tree-writer tree-reader'),
    tests: tests('state/tree state/partial-reads state/stored-state'),
  },
  upgrades: {
    files: [
      ...under('engine/runtime/control', 'reconcile freeze next-generation deployed-snapshot'),
      ...under('engine/runtime/snapshot', 'restore snapshot'),
    ],
    tests: tests(
      'runtime/restore runtime/upgrades runtime/rescale-watermarks simulation/deploys runtime/restored-table',
    ),
  },
  files: {
    files: under('engine/connectors/filesystem', 'writer open-files committer sink publish-file'),
    tests: tests('connectors/file-commits connectors/filesystem simulation/compaction'),
  },
};
