/** The keys of options whose values are passwords. */
export const passwordKey = /password|passwd|secretkey|secret$|token$|user-info$|keystore\.key$/i;

/** Each has the text before a password as its first group. A reference such as ${secret:…} is not a password. */
const inValues = [
  /(:\/\/[^/@:\s']*:)(?!\$\{)[^/@\s']+(?=@)/g,
  /([?&;]password=)(?!\$\{)[^&;']+/gi,
  /(\bpassword\s*=\s*(?:"|'{1,2}))(?!\$\{)[^"']+/gi,
  /(\spassword=)(?!\$\{)[^"'\s;]+/gi,
];
const option = /('([\w.-]+)'\s*=\s*')(?!\$\{)((?:[^']|'')+)/g;

/** Stars out the passwords in SQL, a URL or a login module's settings. The text keeps its length, and so its columns. */
export function maskPasswords(text: string): string {
  const starred = (whole: string, lead: string) => lead.padEnd(whole.length, '*');
  const masked = text.replace(option, (whole, lead, key) => (passwordKey.test(key) ? starred(whole, lead) : whole));
  return inValues.reduce((result, pattern) => result.replace(pattern, starred), masked);
}
