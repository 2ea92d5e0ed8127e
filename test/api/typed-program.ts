// Never run: the compiler checks it. Each @ts-expect-error is a misuse that must not compile.
import {
  type Change,
  CountEvictor,
  type DataStream,
  DeltaEvictor,
  defineConnector,
  defineFormat,
  defineTable,
  EventTimeSessionWindows,
  listState,
  OutputTag,
  rowCount,
  StreamExecutionEnvironment,
  StreamTableEnvironment,
  scalarFunction,
  type Table,
  TumblingEventTimeWindows,
  tableFunction,
  valueState,
  windowAssigner,
} from 'freshet';
import { expectTypeOf } from 'vitest';

declare function elementOf<T>(stream: DataStream<T>): T;
declare function rowOf<Row>(table: Table<Row>): Row;

const env = StreamExecutionEnvironment.getExecutionEnvironment();
const tables = StreamTableEnvironment.create(env);
const orders = defineTable({
  name: 'orders',
  columns: {
    id: 'BIGINT NOT NULL',
    shop: 'STRING',
    amount: 'DOUBLE NOT NULL',
    tags: 'ARRAY<STRING NOT NULL>',
    at: 'TIMESTAMP_LTZ(3) NOT NULL',
  },
  options: { connector: 'datagen' },
});
const totals = defineTable({
  name: 'totals',
  columns: { shop: 'STRING', total: 'DOUBLE NOT NULL' },
  options: { connector: 'print' },
});
type Order = { id: number | bigint; shop: string | null; amount: number; tags: string[] | null; at: Date };

const stream = env.fromSource(orders);
const byShop = stream.keyBy((order) => order.shop);
expectTypeOf(elementOf(stream)).toEqualTypeOf<Order>();
expectTypeOf(elementOf(stream.map((order) => order.shop).filter((shop) => shop !== null))).toEqualTypeOf<string>();
const processed = byShop.process({
  state: { last: valueState<Date>(), amounts: listState<number>() },
  *processElement(order, { state, key }) {
    expectTypeOf(key).toEqualTypeOf<string | null>();
    expectTypeOf(state.last.value()).toEqualTypeOf<Date | undefined>();
    // @ts-expect-error the list holds numbers
    state.amounts.add(order.shop);
    // @ts-expect-error no such state is declared
    state.first.clear();
    yield { shop: key, total: order.amount };
  },
});
expectTypeOf(elementOf(processed)).toEqualTypeOf<{ shop: string | null; total: number }>();
processed.sinkTo(totals);
expectTypeOf(
  elementOf(byShop.window(TumblingEventTimeWindows.of('1 min')).process((all) => [all.length])),
).toEqualTypeOf<number>();
byShop.sum('amount');
// @ts-expect-error a date cannot be summed
byShop.sum('at');
// @ts-expect-error only a keyed stream has windows
stream.window(TumblingEventTimeWindows.of('1 min'));
// @ts-expect-error no such unit
TumblingEventTimeWindows.of('1 mni');
// @ts-expect-error a string is not a list of results
stream.flatMap((order) => `${order.id}`);
// @ts-expect-error the elements lack total
stream.sinkTo(totals);
// @ts-expect-error the keys differ in type
byShop.intervalJoin(stream.keyBy((order) => order.amount));
// @ts-expect-error late elements are orders
byShop.window(TumblingEventTimeWindows.of(5)).sideOutputLateData(new OutputTag<string>('late'));

const windowed = byShop.window(EventTimeSessionWindows.withDynamicGap((order) => order.amount));
const counted = windowed.evictor({ evictBefore: (all) => all.filter(({ value }) => value.amount > 0) }).process({
  globalState: { seen: valueState<number>() },
  process: (all, { key, globalState }) => [{ key, n: all.length + (globalState.seen.value() ?? 0) }],
});
expectTypeOf(elementOf(counted)).toEqualTypeOf<{ key: string | null; n: number }>();
windowed.evictor(CountEvictor.of(2)).evictor(DeltaEvictor.of(5, (order, last) => last.amount - order.amount));
byShop.window(windowAssigner({ name: 'own', assignWindows: (order) => [{ start: 0, end: order.amount }] }));
// @ts-expect-error the assigner reads other elements
byShop.window(EventTimeSessionWindows.withDynamicGap((word: string) => word.length));

const table = tables.from(orders);
const sums = table.groupBy('shop').select((order) => ({ shop: order.shop, total: order.amount.sum(), n: rowCount() }));
expectTypeOf(rowOf(sums)).toEqualTypeOf<{ shop: string | null; total: number; n: number }>();
expectTypeOf(rowOf(table.select('id', 'at').renameColumns({ at: 'time' }))).toEqualTypeOf<{
  id: number | bigint;
  time: Date;
}>();
const towns = tables.fromValues([{ town: 'a', size: 1 }]);
const joined = table.select('shop').leftOuterJoin(towns, (order, town) => order.shop.isEqual(town.town));
expectTypeOf(rowOf(joined)).toEqualTypeOf<{ shop: string | null; town: string | null; size: number | null }>();
expectTypeOf(elementOf(tables.toChangelogStream(towns))).toEqualTypeOf<Change<{ town: string; size: number }>>();
expectTypeOf(
  rowOf(tables.fromDataStream(processed, { columns: { shop: 'STRING', total: 'DOUBLE' }, rowtime: 'ts' })),
).toEqualTypeOf<{
  shop: string | null;
  total: number | null;
  ts: Date;
}>();
sums.dropColumns('n').executeInsert(totals);
// @ts-expect-error totals has no column n
sums.executeInsert(totals);
// @ts-expect-error a misspelt column
table.select((order) => ({ x: order.amont }));
// @ts-expect-error a misspelt key
table.groupBy('shpo');
// @ts-expect-error a misspelt column to rename
table.renameColumns({ id: 'key', shpo: 'x' });
// @ts-expect-error a dropped column
table.dropColumns('amount').where((order) => order.amount.isGreater(1));
// @ts-expect-error a number is not compared with text
table.where((order) => order.amount.isGreater('many'));
// @ts-expect-error text cannot be summed
table.select((order) => ({ x: order.shop.sum() }));
// @ts-expect-error a condition is an expression
table.where((order) => order.amount !== null);
// @ts-expect-error the stream's total is a number
tables.fromDataStream(processed, { columns: { shop: 'STRING', total: 'STRING' } });

const length = scalarFunction({ parameters: ['STRING NOT NULL'], returns: 'INT', eval: (text) => text.length });
const lengthOf = tables.createTemporarySystemFunction('length_of', length);
const words = tableFunction({
  parameters: ['STRING'],
  returns: { word: 'STRING NOT NULL' },
  eval: (text) => [{ word: text ?? '' }],
});
const wordsOf = tables.createTemporarySystemFunction('words_of', words);
const split = table
  .joinLateral((order) => wordsOf(order.shop))
  .select((row) => ({ word: row.word, n: lengthOf(row.word) }));
expectTypeOf(rowOf(split)).toEqualTypeOf<{ word: string; n: number | null }>();
// @ts-expect-error the function takes text
table.select((order) => ({ n: lengthOf(order.amount) }));
// @ts-expect-error the parameter may be null
scalarFunction({ parameters: ['STRING'], returns: 'INT', eval: (text) => text.length });
// @ts-expect-error the result is not an INT
scalarFunction({ parameters: [], returns: 'INT', eval: () => 'one' });

const pages = defineConnector({
  requiredOptions: ['url'],
  optionalOptions: ['token'],
  source: {
    start: 0,
    read({ table, position }) {
      expectTypeOf(table.options.url).toEqualTypeOf<string>();
      expectTypeOf(table.options.token).toEqualTypeOf<string | undefined>();
      // @ts-expect-error it declares no such option
      table.options.ulr;
      return { rows: [], position: position + 1 };
    },
  },
});
env.registerConnector('pages', pages);
// @ts-expect-error a page must say where the next one starts
defineConnector({ source: { start: 0, read: () => ({ rows: [] }) } });
// @ts-expect-error a format cannot be async
defineFormat({ encode: async () => '' });
