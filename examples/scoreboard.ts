// Keeps each player's score in a quiz.   freshet run examples/scoreboard.ts
//
// A variable at the top of this file would seem to do, but it is lost at a restart, and a deployed job has one in
// each function. Keyed state is committed together with the input's position, and follows its key.
import { StreamExecutionEnvironment, valueState } from 'freshet';

const answers = [
  { player: 'ines', points: 4 },
  { player: 'kofi', points: 1 },
  { player: 'kofi', points: 5 },
  { player: 'ines', points: 2 },
  { player: 'kofi', points: 2 },
];

const env = StreamExecutionEnvironment.getExecutionEnvironment();

env
  .fromData(answers)
  .keyBy((answer) => answer.player)
  .process({
    state: { score: valueState<{ answered: number; total: number }>() },
    *processElement({ player, points }, { state }) {
      const before = state.score.value() ?? { answered: 0, total: 0 };
      const score = { answered: before.answered + 1, total: before.total + points };
      state.score.update(score);
      yield { player, points, ...score, average: Number((score.total / score.answered).toFixed(2)) };
    },
  })
  .print();

await env.execute('scoreboard');
