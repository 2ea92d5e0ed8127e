// How a Debezium event without its schema is read. Each column's reading is decided once, said, and then held to.
import { bytesToBase64, parseBase64 } from '../../support/bytes.ts';
import { dayMs } from '../../types/calendar.ts';
import { DATE, type DataType, type Field, timestampType } from '../../types/data-type.ts';
import { parseExact } from '../../types/decimal.ts';
import { precisionOf } from '../../types/kinds.ts';
import { quoted } from '../../types/text.ts';
import type { Integer } from '../../types/value.ts';
import { decisionKey, type FieldContext } from '../text/field-context.ts';
import { isPlausibleMs, timeType } from '../typed/encodings.ts';
import { cannotHold } from '../typed/fit.ts';

const withSchemas = "send the events with their schemas, and set the format's 'schema-include'";

/** Gives the scale of text that is a decimal in base64, and undefined for any other. The scale is the column's. */
export function assumedDecimals(column: Field, context: FieldContext): (text: string) => number | undefined {
  const { name, type } = column;
  const remedy = `Debezium's decimal.handling.mode to string, or ${withSchemas}`;
  const key = decisionKey('decimal-encoding', [name]);
  return (text) => {
    const decided = context.reading.decided[key];
    const bytes = parseBase64(text);
    const isEncoded = bytes !== undefined && bytes.length > 0 && bytesToBase64(bytes) === text;
    // A few texts, such as 1234, are both.
    if (parseExact(text) && !(isEncoded && decided === 'base64')) {
      if (!decided) context.reading.decide(key, 'digits');
      return undefined;
    }
    if (!isEncoded) return undefined;
    if (type.kind !== 'DECIMAL' || decided === 'digits')
      throw cannotHold(column, quoted(text), `If that is a decimal in base64, its scale is not known. Set ${remedy}.`);
    if (!decided) {
      context.notice(
        `The column ${name} holds decimals in base64, which are read with its scale of ${type.scale}. If the database has another, set ${remedy}.`,
      );
    }
    context.reading.decide(key, 'base64');
    return type.scale;
  };
}

const unitNames: Record<number, string> = { 3: 'milliseconds', 6: 'microseconds', 9: 'nanoseconds' };

/** A time of our day that is read in too fine a unit lands in the first weeks of 1970. */
function isNear1970(ms: number): boolean {
  return Math.abs(ms) > 1000 && Math.abs(ms) < 100 * dayMs;
}

/**
 * Gives what a number counts. As in Debezium, the unit is the coarsest that has the column's precision. It is a finer
 * one if the first value is too large for that.
 */
export function assumedTimes(column: Field, context: FieldContext): (count: Integer) => DataType {
  const { name, type } = column;
  const isTime = type.kind === 'TIME';
  const refusal = (count: Integer, why: string) =>
    cannotHold(
      column,
      String(count),
      `${why} Declare it with the precision of the unit, 3, 6 or 9, or as BIGINT. Or ${withSchemas}. Debezium's time.precision.mode sets the unit.`,
    );
  const units = [3, 6, 9]
    .filter((digits) => digits >= Math.min(9, precisionOf(type)))
    .map(isTime ? timeType : timestampType);
  const msOf = (count: Integer, unit: DataType) => Number(count) / 10 ** (precisionOf(unit) - 3);
  const holds = (ms: number) => (isTime ? ms >= 0 && ms < dayMs : isPlausibleMs(ms));
  const key = decisionKey('time-unit', [name]);
  return (count) => {
    if (type.kind === 'DATE') {
      if (isPlausibleMs(Number(count) * dayMs)) return DATE;
      throw cannotHold(
        column,
        String(count),
        'It is too large for a count of days. Declare it as TIMESTAMP(3) or BIGINT.',
      );
    }
    if (count === 0) return units[0];
    const decided = units.find((one) => unitNames[precisionOf(one)] === context.reading.decided[key]);
    const unit = decided ?? units.find((one) => holds(msOf(count, one))) ?? units[0];
    const [ms, unitName] = [msOf(count, unit), unitNames[precisionOf(unit)]];
    if (!holds(ms)) throw refusal(count, `It is out of range as a count of ${unitName}.`);
    if (decided) return decided;
    // MySQL's TIME is in microseconds though its precision is 0, and other databases' in milliseconds.
    const isInDoubt = isTime ? precisionOf(type) === 0 && precisionOf(unit) === 3 : isNear1970(ms);
    if (isInDoubt) throw refusal(count, 'The event does not say which unit that counts.');
    context.notice(
      `The column ${name} holds numbers, which are read as ${unitName}. To be sure of the unit, ${withSchemas}.`,
    );
    context.reading.decide(key, unitName);
    return unit;
  };
}
