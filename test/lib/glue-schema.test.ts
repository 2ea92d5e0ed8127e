import { expect, test } from 'vitest';
import { INT } from '../../engine/types/data-type.ts';
import { projectionOf } from '../../lib/glue-schema.ts';

test.each([
  ['year', '2020,2045'],
  ['month_rec', '1,12'],
  ['orderDay', '1,31'],
  ['EVENT_HOUR_UTC', '0,23'],
  ['day_of_year', '1,366'],
  ['dayofweek', '0,7'],
  ['sale_week_of_year', '1,53'],
])('the key %s has the range %s', (name, range) => {
  expect(projectionOf({ name, type: INT })).toEqual({ type: 'int', settings: { type: 'integer', range } });
});

test.each([
  ...['yearmonth', 'year_month', 'yearMonth', 'epoch_day', 'holiday_id', 'holiday', 'day_id', 'days'],
  ...['minute_of_day', 'hours_since_launch', 'birth_year', 'yyyy_week', 'number'],
])('the key %s is injected, since a range could hide its partitions', (name) => {
  expect(projectionOf({ name, type: INT })).toEqual({ type: 'string', settings: { type: 'injected' } });
});

test("a range of the user's makes any integer key an integer", () => {
  expect(projectionOf({ name: 'yearmonth', type: INT }, '202001,204512').type).toBe('int');
});
