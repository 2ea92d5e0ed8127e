import {
  aggregatingState, defineTable, EventTimeSessionWindows, listState, mapState, reducingState, SlidingEventTimeWindows,
  StreamExecutionEnvironment, TumblingEventTimeWindows, valueState, WatermarkStrategy,
} from 'freshet';

const env = StreamExecutionEnvironment.getExecutionEnvironment({ 'table.local-time-zone': 'UTC' });
const table = defineTable({
  name: 'events',
  columns: { id: 'INT', who: 'STRING', kind: 'STRING', ts: 'STRING' },
  options: { ${options} },
});
const events = env.fromSource(table, WatermarkStrategy.forBoundedOutOfOrderness('20 s', (event) => Date.parse(`${event.ts.replace(' ', 'T')}Z`)));
const byWho = (stream = events) => stream.keyBy((event) => event.who);
const ofKind = (kind) => events.filter((event) => event.kind === kind);
const ids = (all) => [...all].map(({ id }) => id).sort().join();
const sum = { createAccumulator: () => 0, add: ({ id }, total) => total + id, getResult: (total) => total, merge: (a, b) => a + b };

function write(name, stream) {
  const options = { connector: 'filesystem', path: `out/${name}`, format: 'json' };
  stream.map((value) => ({ text: JSON.stringify(value) })).sinkTo(defineTable({ name, columns: { text: 'STRING' }, options }));
}

write('debit_sums', byWho(ofKind('debit')).sum('id').map(({ who, id }) => [who, id]).keyBy(([who]) => who).reduce((a, b) => [a[0], a[1] + b[1]]));
write('credit_sums', byWho(ofKind('credit')).sum('id').map(({ who, id }) => [who, id]).keyBy(([who]) => who).reduce((a, b) => [a[0], a[1] + b[1]]));
write('highest', byWho().maxBy('id').uid('highest').map(({ id }) => id));
write('tumbling', byWho().window(TumblingEventTimeWindows.of('1 min')).aggregate(sum));
write('sliding', byWho().window(SlidingEventTimeWindows.of('2 min', '1 min')).process((all) => [ids(all)]));
write('sessions', byWho().window(EventTimeSessionWindows.withGap('25 s')).allowedLateness('10 s').process((all) => [ids(all)]));
write('counted', byWho().countWindow(4).process((all) => [ids(all)]));
write('counted_sliding', byWho().countWindow(4, 2).process((all) => [ids(all)]));
write('near', byWho(ofKind('debit')).intervalJoin(byWho(ofKind('credit'))).between('-30 s', '30 s').process((a, b) => [[a.id, b.id]]));
write(
  'joined',
  ofKind('debit').join(ofKind('credit')).where(({ who }) => who).equalTo(({ who }) => who)
    .window(TumblingEventTimeWindows.of('1 min')).apply((a, b) => [a.id, b.id]),
);
write(
  'states',
  byWho().process({
    state: {
      last: valueState(), all: listState(), kinds: mapState({ ttl: '36500 d' }),
      most: reducingState((a, b) => Math.max(a, b)), total: aggregatingState(sum),
    },
    processElement(event, { state, timerService }) {
      state.last.update(event.id);
      state.all.add(event.id);
      state.kinds.put(event.kind, (state.kinds.get(event.kind) ?? 0) + 1);
      state.most.add(event.id);
      state.total.add(event);
      timerService.registerEventTimeTimer(Date.parse('2027-02-01T00:00:00Z') + (event.id < 5 ? event.id : 0));
    },
    onTimer: (time, { key, state }) => [
      [key, time, state.last.value(), state.all.get(), state.kinds.get('debit'), state.most.get(), state.total.get()],
    ],
  }),
);
write(
  'broadcast',
  byWho().connect(ofKind('debit').broadcast()).process({
    processElement: (_event, { timerService }) => timerService.registerEventTimeTimer(Date.parse('2027-02-01T00:00:00Z')),
    processBroadcastElement: ({ id }, { broadcastState }) => void broadcastState.put(id, true),
    onTimer: (_time, { key, broadcastState }) => [[key, [...broadcastState.keys()].length]],
  }),
);
await env.execute();
