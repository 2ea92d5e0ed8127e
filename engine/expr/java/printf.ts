import type { DataType } from '../../types/data-type.ts';
import { decimalToText, type ExactNumber, parseExact, rescale } from '../../types/decimal.ts';
import { absExact } from '../../types/integer.ts';
import { isApproximate, isInteger, scaleOf } from '../../types/kinds.ts';
import { printerOf } from '../../types/text.ts';
import type { Integer, Value } from '../../types/value.ts';

// Java's String.format. Each function gives undefined where Java throws.

interface Specifier {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  /** In lower case. */
  readonly conversion: string;
}

const specifierPattern = /%(?:(\d+)\$)?([-#+ 0,(<]*)(\d+)?(?:\.(\d+))?([a-zA-Z%]?)/g;
const integerBits: Readonly<Record<string, number>> = { TINYINT: 8, SMALLINT: 16, INT: 32, BIGINT: 64 };
const precisionMax = 1000;

function signed(digits: string, negative: boolean, { flags, width }: Specifier): string {
  const grouped = flags.includes(',')
    ? digits.replace(/^\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ','))
    : digits;
  const bracketed = negative && flags.includes('(');
  const sign = bracketed ? '(' : negative ? '-' : (/[+ ]/.exec(flags)?.[0] ?? '');
  const body = grouped + (bracketed ? ')' : '');
  return sign + (flags.includes('0') ? body.padStart(width - sign.length, '0') : body);
}

function integerText(value: Integer, type: DataType, specifier: Specifier): string {
  if (specifier.conversion === 'd') return signed(String(absExact(value)), value < 0, specifier);
  const isHex = specifier.conversion === 'x';
  const digits = BigInt.asUintN(integerBits[type.kind], BigInt(value)).toString(isHex ? 16 : 8);
  const prefix = specifier.flags.includes('#') ? (isHex ? '0x' : '0') : '';
  return prefix + digits.padStart(specifier.flags.includes('0') ? specifier.width - prefix.length : 0, '0');
}

/** The number rounded to some significant digits, and the exponent of the first. */
function significant({ unscaled, scale }: ExactNumber, count: number): { digits: string; exponent: number } {
  if (unscaled === 0) return { digits: '0'.repeat(count), exponent: 0 };
  const length = String(unscaled).length;
  const rounded = String(rescale(unscaled, length, count));
  return { digits: rounded.slice(0, count), exponent: length - 1 - scale + rounded.length - count };
}

function unsignedReal(exact: ExactNumber, conversion: string, precision: number): string {
  const fixed = (places: number) => decimalToText(rescale(exact.unscaled, exact.scale, places), places);
  if (conversion === 'f') return fixed(precision);
  const count = conversion === 'e' ? precision + 1 : Math.max(precision, 1);
  const { digits, exponent } = significant(exact, count);
  if (conversion === 'g' && exponent >= -4 && exponent < count) return fixed(count - 1 - exponent);
  const mantissa = count > 1 ? `${digits[0]}.${digits.slice(1)}` : digits;
  return `${mantissa}e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
}

function realText(value: Integer, type: DataType, specifier: Specifier): string {
  const exact = isApproximate(type)
    ? parseExact(String(Math.abs(value as number)))
    : { unscaled: absExact(value), scale: scaleOf(type) };
  if (exact === undefined) return String(value);
  const digits = unsignedReal(exact, specifier.conversion, specifier.precision ?? 6);
  return signed(digits, value < 0 || Object.is(value, -0), specifier);
}

function convert(value: Value, type: DataType, specifier: Specifier, timeZone: string): string | undefined {
  const { conversion, precision } = specifier;
  if (conversion === 'b') return String(value !== null && value !== false).slice(0, precision);
  if (!'scdoxefg'.includes(conversion)) return undefined;
  if (value === null) return 'null'.slice(0, precision);
  if (conversion === 's') return printerOf(type, timeZone, 'legacy')(value).slice(0, precision);
  if ('efg'.includes(conversion))
    return isApproximate(type) || type.kind === 'DECIMAL' ? realText(value as Integer, type, specifier) : undefined;
  if (!isInteger(type) || precision !== undefined) return undefined;
  if (conversion !== 'c') return integerText(value as Integer, type, specifier);
  return (value as Integer) >= 0 && (value as Integer) <= 0x10ffff ? String.fromCodePoint(Number(value)) : undefined;
}

/** NULL if the format does not fit the values. */
export function printf(
  format: string,
  values: readonly Value[],
  types: readonly DataType[],
  timeZone: string,
): string | null {
  let [result, end, next, index] = ['', 0, 0, -1];
  for (const match of format.matchAll(specifierPattern)) {
    const [whole, position, flags, width, precision, letter] = match;
    const conversion = letter.toLowerCase();
    const specifier = {
      flags,
      width: Number(width ?? 0),
      precision: precision ? Number(precision) : undefined,
      conversion,
    };
    let text: string | undefined = { '%': '%', n: '\n' }[letter];
    if (text === undefined) {
      if (!flags.includes('<')) index = position ? Number(position) - 1 : next++;
      if (letter === '' || values[index] === undefined || Number(precision) > precisionMax) return null;
      text = convert(values[index], types[index], specifier, timeZone);
    }
    if (text === undefined || (width === undefined && /[-0]/.test(flags))) return null;
    const padded = flags.includes('-') ? text.padEnd(specifier.width) : text.padStart(specifier.width);
    result += format.slice(end, match.index) + (letter === conversion ? padded : padded.toUpperCase());
    end = match.index + whole.length;
  }
  return result + format.slice(end);
}
