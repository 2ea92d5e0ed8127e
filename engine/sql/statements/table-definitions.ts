import { FreshetError, type Place } from '../../support/errors.ts';
import type { BindContext } from '../binder/context.ts';
import { indexOfName, refuseRepeats } from '../binder/scope.ts';
import { bindSchema, metadataKeyOf } from '../binder/tables.ts';
import type { Name } from '../syntax/expression.ts';
import type { ColumnDefinition, LikeRule, TableDefinition } from '../syntax/statement.ts';

export function columnNamesOf({ columns }: Pick<TableDefinition, 'columns'>): string[] {
  return columns.map((column) => column.name.text);
}

/** Checks all of a table but its options, which its connector checks when the table is used. */
export function checkDefinition(definition: TableDefinition, context: BindContext, at: Place): void {
  const { columns, primaryKey, partitionKeys, distribution } = definition;
  if (columns.length === 0)
    throw new FreshetError('A table needs at least one column.', { at, hint: 'List them in brackets after its name.' });
  refuseRepeats(columns.map((column) => column.name));
  const metadata = columns.filter((column) => column.kind === 'metadata');
  refuseRepeats(
    metadata.map((column) => ({ text: metadataKeyOf(column), at: column.name.at })),
    'metadata key',
  );
  const requirePhysical = (names: readonly Name[], clause: string) => {
    refuseRepeats(names);
    for (const name of names) {
      if (columns[indexOfName(name, columnNamesOf(definition), 'The table')].kind === 'physical') continue;
      throw new FreshetError(`${clause} cannot use ${name.text}, which is not stored in the rows.`, {
        at: name.at,
        hint: 'Use a column that is neither computed nor METADATA.',
      });
    }
  };
  requirePhysical(primaryKey?.columns ?? [], 'PRIMARY KEY');
  requirePhysical(partitionKeys, 'PARTITIONED BY');
  requirePhysical(distribution?.columns ?? [], 'DISTRIBUTED BY');
  if (distribution?.buckets === 0)
    throw new FreshetError('A table cannot have 0 buckets.', { at: distribution.at, hint: 'Write a number above 0.' });
  bindSchema(definition, context);
}

type Feature = Exclude<LikeRule['feature'], 'ALL'>;

const overwritable: readonly LikeRule['feature'][] = ['GENERATED', 'METADATA', 'OPTIONS', 'WATERMARKS'];

function strategiesOf(rules: readonly LikeRule[]): (feature: Feature) => LikeRule['strategy'] {
  refuseRepeats(
    rules.map(({ feature, at }) => ({ text: feature, at })),
    'part',
  );
  const odd = rules.find(({ strategy, feature }) => strategy === 'OVERWRITING' && !overwritable.includes(feature));
  if (odd)
    throw new FreshetError(`${odd.feature} cannot be overwritten.`, {
      at: odd.at,
      hint: `Write EXCLUDING ${odd.feature}.`,
    });
  const strategyFor = (feature: LikeRule['feature']) => rules.find((rule) => rule.feature === feature)?.strategy;
  return (feature) =>
    strategyFor(feature) ?? strategyFor('ALL') ?? (feature === 'OPTIONS' ? 'OVERWRITING' : 'INCLUDING');
}

/** CREATE TABLE … LIKE: the other table's parts, then the statement's own. */
export function mergeLike(base: TableDefinition, own: TableDefinition, rules: readonly LikeRule[]): TableDefinition {
  const strategyOf = strategiesOf(rules);
  const allowClash = (feature: Feature, what: string, at: Place) => {
    if (strategyOf(feature) !== 'INCLUDING') return;
    const rule = `${overwritable.includes(feature) ? 'OVERWRITING' : 'EXCLUDING'} ${feature}`;
    throw new FreshetError(`Both this table and the one after LIKE have ${what}.`, {
      at,
      hint: `Add (${rule}) at the end, or remove it here.`,
    });
  };
  const merge = <Part>(
    feature: Feature,
    inherited: Part | undefined,
    part: Part | undefined,
    what: string,
    at?: Place,
  ) => {
    if (inherited && at) allowClash(feature, what, at);
    return part ?? (strategyOf(feature) === 'EXCLUDING' ? undefined : inherited);
  };

  const featureOf = (column: ColumnDefinition) => (column.kind === 'computed' ? 'GENERATED' : 'METADATA');
  const columns = base.columns.filter(
    (column) => column.kind === 'physical' || strategyOf(featureOf(column)) !== 'EXCLUDING',
  );
  refuseRepeats(own.columns.map((column) => column.name));
  for (const column of own.columns) {
    const index = columnNamesOf({ columns }).indexOf(column.name.text);
    if (index >= 0 && column.kind !== 'physical' && column.kind === columns[index].kind) {
      allowClash(featureOf(column), `a column ${column.name.text}`, column.name.at);
      columns[index] = column;
    } else columns.push(column);
  }
  const options = strategyOf('OPTIONS') === 'EXCLUDING' ? [] : base.options;
  for (const { key, at } of own.options)
    if (options.some((option) => option.key === key)) allowClash('OPTIONS', `the option '${key}'`, at);
  const keysOf = ({ partitionKeys }: TableDefinition) => (partitionKeys.length > 0 ? partitionKeys : undefined);
  return {
    columns,
    comment: own.comment,
    options: [...options, ...own.options],
    watermark: merge('WATERMARKS', base.watermark, own.watermark, 'a watermark', own.watermark?.column.at),
    primaryKey: merge('CONSTRAINTS', base.primaryKey, own.primaryKey, 'a primary key', own.primaryKey?.at),
    distribution: merge('DISTRIBUTION', base.distribution, own.distribution, 'a distribution', own.distribution?.at),
    partitionKeys: merge('PARTITIONS', keysOf(base), keysOf(own), 'partitions', own.partitionKeys[0]?.at) ?? [],
  };
}
