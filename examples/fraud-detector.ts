// Raises an alert when a tiny charge, which tests a stolen card, is followed within a minute by a large one.
//
//   freshet run examples/fraud-detector.ts --from charges=examples/data/charges.jsonl
//   cdk deploy -c job=examples/fraud-detector.ts
import { defineTable, StreamExecutionEnvironment, valueState, WatermarkStrategy } from 'freshet';

const tinyAmount = 1;
const largeAmount = 500;
const suspicionMs = 60_000;

const charges = defineTable({
  name: 'charges',
  columns: { card: 'STRING NOT NULL', amount: 'DOUBLE NOT NULL', charged_at: 'TIMESTAMP_LTZ(3) NOT NULL' },
  options: { connector: 'kinesis', stream: 'charges', format: 'json', 'json.timestamp-format.standard': 'ISO-8601' },
});

const alerts = defineTable({
  name: 'alerts',
  columns: { card: 'STRING', amount: 'DOUBLE', seconds_after_test: 'INT' },
  options: {
    connector: 'filesystem',
    path: 'output/alerts',
    format: 'json',
    'sink.rolling-policy.rollover-interval': '5 s',
  },
});

const env = StreamExecutionEnvironment.getExecutionEnvironment();

env
  .fromSource(
    charges,
    WatermarkStrategy.forBoundedOutOfOrderness('5 s', (charge) => charge.charged_at),
  )
  .keyBy((charge) => charge.card)
  .process({
    // When the card's last charge was made, if it was tiny.
    state: { testedAt: valueState<number>() },

    *processElement({ card, amount, charged_at }, { state, timerService }) {
      const now = charged_at.getTime();
      const testedAt = state.testedAt.value();
      if (testedAt !== undefined) {
        // The timer fires only once the watermark has come, so the times are compared too.
        const isSoon = now >= testedAt && now - testedAt <= suspicionMs;
        if (isSoon && amount > largeAmount)
          yield { card, amount, seconds_after_test: Math.round((now - testedAt) / 1000) };
        timerService.deleteEventTimeTimer(testedAt + suspicionMs);
        state.testedAt.clear();
      }
      if (amount < tinyAmount) {
        state.testedAt.update(now);
        timerService.registerEventTimeTimer(now + suspicionMs);
      }
    },

    onTimer(_time, { state }) {
      state.testedAt.clear();
    },
  })
  .uid('fraud-detector')
  .sinkTo(alerts);

await env.execute('fraud-detector');
