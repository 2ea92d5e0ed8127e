import { expect, test } from 'vitest';
import { ResentRecords } from '../../console/deployed/resent-records.ts';

test('a record that two tables have set aside is sent again once', () => {
  const resent = new ResentRecords();
  const letter = (origin, sequence, column) => ({
    origin,
    position: `the stream s, shardId-0, sequence number ${sequence}, line 1, column ${column}`,
    reason: '',
    base64: 'ew==',
  });
  const twiceInAnAggregate = [letter('a', 1, 2), letter('a', 1, 2), letter('b', 1, 9), letter('b', 1, 9)];
  const letters = [...twiceInAnAggregate, letter('b', 2, 9), letter('a', 2, 2)];
  expect(letters.map((one) => resent.isNew(one))).toEqual([true, true, false, false, true, false]);
});
