// What is mutated, and the tests that are run against each area's mutants, the most telling first.
const under = (folder, names) => names.split(' ').map((name) => `${folder}/${name}.ts`);
const tests = (names) => names.split(' ').map((name) => `test/${name}.test.ts`);

export const areas = {
  journal: {
    files: [...under('engine/runtime/checkpoint', 'journal head outbox'), 'engine/runtime/partition/publisher.ts'],
    tests: tests('operations/journal operations/publisher state/stored-state operations/restored-folder'),
  },
  exchange: {
    files: under('engine/runtime/distributed', 'inlets outlets exchange-feed'),
    tests: tests('operations/exchange operations/busy-job operations/running'),
  },
  tree: {
    files: under('engine/state/tree', 'tree-writer tree-reader'),
    tests: tests('state/tree state/stored-state state/partial-reads'),
  },
  upgrades: {
    files: [
      ...under('engine/runtime/control', 'reconcile freeze next-generation deployed-snapshot'),
      ...under('engine/runtime/snapshot', 'restore snapshot'),
    ],
    tests: tests(
      'operations/upgrades simulation/deploys operations/rescale-watermarks operations/savepoints operations/running operations/restored-table',
    ),
  },
  files: {
    files: under('engine/connectors/filesystem', 'writer open-files committer sink publish-file'),
    tests: tests('connectors/file-commits connectors/filesystem operations/shared-markers simulation/compaction'),
  },
};
