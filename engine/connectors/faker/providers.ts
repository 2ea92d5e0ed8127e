// Datafaker's calls, which flink-faker's expressions name, on @faker-js/faker.
import { faker } from '@faker-js/faker/locale/en';
import RandExp from 'randexp';
import { FreshetError, nearest } from '../../support/errors.ts';

export type Provider = (nowMs: number) => unknown;
export type Notify = (text: string) => void;
type Maker = (...args: string[]) => Provider;

const unitsMs = new Map(
  Object.entries({ MILLISECONDS: 1, SECONDS: 1000, MINUTES: 60_000, HOURS: 3_600_000, DAYS: 86_400_000 }),
);
const yearMs = 365.25 * 86_400_000;
const madeUpWordCount = 30;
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
  'number.digit': () => () => between(0, 10),
  'number.positive': () => () => between(1, 2 ** 31),
  'number.negative': () => () => -between(1, 2 ** 31),
  'random.nextint': (first, last) => () =>
    last === undefined ? between(0, numberOf(first)) : between(numberOf(first), numberOf(last) + 1),
  'random.nextdouble': () => Math.random,
  'random.nextboolean': () => () => Math.random() < 0.5,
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
  'address.fulladdress': () => () =>
    `${faker.location.streetAddress()}, ${faker.location.city()}, ${faker.location.state({ abbreviated: true })} ${faker.location.zipCode()}`,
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
export function providerOf(call: string, args: readonly string[], notify: Notify): Provider {
  const name = call
    .toLowerCase()
    .replaceAll('_', '')
    .replace(/^timeanddate\./, 'date.');
  if (Object.hasOwn(makers, name)) return makers[name](...args);
  const ownName = name.replace(/^\w+/, (group) => groups.get(group) ?? group);
  const found = fakerCalls.get(synonyms.get(name) ?? ownName);
  if (found && args.length > 0) notify(`faker's ${call} takes no arguments here, so they have no effect.`);
  if (found) return () => found();
  const listHint = "List the values yourself, as in #{Options.option 'a','b'}.";
  const meant = misspeltFor(name) ?? misspeltFor(ownName);
  if (meant || !/^\w+(\.\w+)+$/.test(name))
    throw new FreshetError(`there is no ${call}`, { hint: meant ? `Did you mean ${meant}?` : listHint });
  notify(`faker has no ${call} here, so it gives made-up words. ${listHint}`);
  const words = madeUpWords(name);
  return () => faker.helpers.arrayElement(words);
}

/** Only a slip of the hand counts. Datafaker has many calls that we lack, and their names are alike. */
function misspeltFor(name: string): string | undefined {
  const group = name.slice(0, name.indexOf('.') + 1);
  const known = [...Object.keys(makers), ...synonyms.keys(), ...fakerCalls.keys()];
  const isSibling = (other: string) => other.startsWith(group) && Math.abs(other.length - name.length) <= 1;
  const siblings = known.filter(isSibling).map((other) => other.slice(group.length));
  const method = name.slice(group.length);
  const meant = method.length > 5 ? nearest(method, siblings) : undefined;
  return meant && group + meant;
}

/** The same few for a call wherever it stands, so that groups fill and joins match, as with Datafaker's own lists. */
function madeUpWords(name: string): string[] {
  let seed = [...name].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % 2_147_483_647, 1);
  const pick = (letters: string) => {
    seed = (seed * 48_271) % 2_147_483_647;
    return letters[seed % letters.length];
  };
  const syllable = () => pick('bdfgklmnprstvz') + pick('aeiou');
  return Array.from(
    { length: madeUpWordCount },
    () => syllable().replace(/^./, (first) => first.toUpperCase()) + syllable() + syllable(),
  );
}
