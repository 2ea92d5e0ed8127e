// Datafaker's calls, which flink-faker's expressions name, on @faker-js/faker.
import { faker } from '@faker-js/faker/locale/en';
import RandExp from 'randexp';
import { FreshetError, nearest } from '../../types/errors.ts';

export type Provider = (nowMs: number) => unknown;
type Maker = (...args: string[]) => Provider;

const unitsMs = new Map(
  Object.entries({ MILLISECONDS: 1, SECONDS: 1000, MINUTES: 60_000, HOURS: 3_600_000, DAYS: 86_400_000 }),
);
const yearMs = 365.25 * 86_400_000;
const philosophers =
  'Anaxagoras Aristotle Democritus Diogenes Epicurus Heraclitus Hypatia Parmenides Plato Plotinus Pythagoras Socrates Thales Zeno';

function numberOf(text: string | undefined): number {
  if (text?.trim() && Number.isFinite(Number(text))) return Number(text);
  throw new Error(`${text ?? 'a missing argument'} is not a number`);
}

const between = (low: number, high: number) => low + Math.floor(Math.random() * (high - low));

/** The arguments are the most, perhaps the least, and a unit. */
function offsetDate(sign: 1 | -1, args: string[]): Provider {
  const unitMs = unitsMs.get(args.at(-1)?.toUpperCase() ?? '');
  if (!unitMs) throw new Error(`its last argument must be one of ${[...unitsMs.keys()].join(', ')}`);
  const [most, least] = [numberOf(args[0]), args.length > 2 ? numberOf(args[1]) : 0];
  return (nowMs) => new Date(nowMs + sign * between(least * unitMs, most * unitMs));
}

function filled(symbols: RegExp): Maker {
  const fill = (symbol: string) => (symbol === '#' ? faker.string.numeric() : faker.string.alpha({ casing: 'lower' }));
  return (pattern) => () => pattern.replace(symbols, fill);
}

const makers: Record<string, Maker> = {
  numerify: filled(/#/g),
  letterify: filled(/\?/g),
  bothify: filled(/[#?]/g),
  regexify(pattern) {
    const sampler = Object.assign(new RandExp(pattern), { max: 10 });
    return () => sampler.gen();
  },
  'options.option':
    (...choices) =>
    () =>
      faker.helpers.arrayElement(choices),
  'number.numberbetween': (low, high) => () => between(numberOf(low), numberOf(high)),
  'number.randomdouble': (digits, min, max) => () =>
    faker.number.float({ min: numberOf(min), max: numberOf(max), fractionDigits: numberOf(digits) }),
  'number.randomdigit': () => () => between(0, 10),
  'number.randomdigitnotzero': () => () => between(1, 10),
  'number.randomnumber':
    (digits = '9', strict = 'false') =>
    () =>
      between(strict === 'true' ? 10 ** (numberOf(digits) - 1) : 0, 10 ** numberOf(digits)),
  'number.digits': (count) => () => faker.string.numeric(numberOf(count)),
  'date.past': (...args) => offsetDate(-1, args),
  'date.future': (...args) => offsetDate(1, args),
  'date.birthday':
    (youngest = '18', oldest = '65') =>
    (nowMs) =>
      new Date(nowMs - between(numberOf(youngest) * yearMs, numberOf(oldest) * yearMs)),
  'greekphilosopher.name': () => () => faker.helpers.arrayElement(philosophers.split(' ')),
};

/** Where the two libraries name a whole group, or one call, differently. */
const groups = new Map(Object.entries({ name: 'person', address: 'location', phonenumber: 'phone' }));
const synonyms = new Map(
  Object.entries({
    'name.name': 'person.fullname',
    'name.username': 'internet.username',
    'name.title': 'person.jobtitle',
    'job.title': 'person.jobtitle',
    'address.cityname': 'location.city',
    'address.streetname': 'location.street',
    'country.name': 'location.country',
    'country.countrycode2': 'location.countrycode',
    'internet.emailaddress': 'internet.email',
    'internet.ipv4address': 'internet.ipv4',
    'internet.publicipv4address': 'internet.ipv4',
    'internet.ipv6address': 'internet.ipv6',
    'internet.macaddress': 'internet.mac',
    'internet.useragentany': 'internet.useragent',
    'internet.uuid': 'string.uuid',
    'phonenumber.phonenumber': 'phone.number',
    'phonenumber.cellphone': 'phone.number',
    'bool.bool': 'datatype.boolean',
    'color.name': 'color.human',
    'animal.name': 'animal.type',
    'currency.code': 'finance.currencycode',
    'finance.creditcard': 'finance.creditcardnumber',
  }),
);

function callsIn(group: string, members: unknown): [string, () => unknown][] {
  return Object.entries(Object(members))
    .filter(([name, member]) => typeof member === 'function' && !name.includes('_'))
    .map(([name, call]) => [`${group}.${name}`.toLowerCase(), call as () => unknown]);
}

/** Every public call of @faker-js/faker, by its name in lower case. */
const fakerCalls = new Map(
  Object.entries(faker)
    .filter(([group]) => group !== 'helpers' && !group.includes('_'))
    .flatMap(([group, members]) => callsIn(group, members)),
);

/** Datafaker takes a name in any letter case, with or without underscores. */
export function providerOf(call: string, args: readonly string[]): Provider {
  const name = call
    .toLowerCase()
    .replaceAll('_', '')
    .replace(/^timeanddate\./, 'date.');
  if (Object.hasOwn(makers, name)) return makers[name](...args);
  const found = fakerCalls.get(synonyms.get(name) ?? name.replace(/^\w+/, (group) => groups.get(group) ?? group));
  if (found && args.length === 0) return () => found();
  if (found) throw new FreshetError(`${call} takes no arguments here`, { hint: 'Remove them.' });
  const meant = nearest(name, [...Object.keys(makers), ...synonyms.keys(), ...fakerCalls.keys()]);
  const hint = meant ? `Did you mean ${meant}?` : "List the values yourself, as in #{Options.option 'a','b'}.";
  throw new FreshetError(`there is no ${call}`, { hint });
}
