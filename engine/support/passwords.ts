// The one place that decides what is a password: for errors, SHOW CREATE TABLE, synth and the client's history.

/** The keys of options whose values are passwords. */
const passwordKey = /password|passwd|secretkey|secret$|token$|user-info$|keystore\.key$/i;
/** Keys whose values may be credentials. They are hidden too, but a job may deploy with them. */
const doubtfulKey =
  /secret|(access|api|private|account)[-._]?key|token[-._]|passphrase|authorization|credentials?$|\bpwd$/i;

/** Each has the text before a password as its first group. A reference such as ${secret:…} is not a password. */
const inValues = [
  /(:\/\/[^/@:\s']*:)(?!\$\{)[^/@\s']+(?=@)/g,
  /([?&;]password=)(?!\$\{)[^&;']+/gi,
  /(\bpassword\s*=\s*(?:"|'{1,2}))(?!\$\{)[^"']+/gi,
  /(\spassword=)(?!\$\{)[^"'\s;]+/gi,
];
/** A key and its value, with the key as the second group: as SQL has them, in the wrong quotes, and after SET in none. */
const options = [
  /('([\w.-]+)'\s*=\s*')(?!\$\{)(?:[^']|'')+/g,
  /(["`]([\w.-]+)["`]\s*=\s*["'`])(?!\$\{)[^"'`]+/g,
  /(\bSET\s+'?([\w.-]+)'?\s*=\s*'?)(?!\$\{)[^\s;']+/gi,
];

const starred = (whole: string, lead: string) => lead.padEnd(whole.length, '*');

/** Stars out the passwords in SQL, a URL or a login module's settings. The text keeps its length, and so its columns. */
export function maskPasswords(text: string): string {
  const maskOption = (whole: string, lead: string, key: string) =>
    passwordKey.test(key) || doubtfulKey.test(key) ? starred(whole, lead) : whole;
  const masked = options.reduce((result, pattern) => result.replace(pattern, maskOption), text);
  return inValues.reduce((result, pattern) => result.replace(pattern, starred), masked);
}

/** An option's value, to show apart from its key. */
export function maskedValue(key: string, value: string): string {
  const isPassword = (passwordKey.test(key) || doubtfulKey.test(key)) && !value.startsWith('${');
  return isPassword ? '*'.repeat(value.length) : maskPasswords(value);
}

export function holdsPassword(text: string): boolean {
  return maskPasswords(text) !== text;
}

/** Whether an option spells out a password, so that its value must not be deployed. */
export function isLiteralSecret(key: string, value: string): boolean {
  return (passwordKey.test(key) && value !== '' && !/\$\{(env|secret):[^}]+\}/.test(value)) || holdsPassword(value);
}
