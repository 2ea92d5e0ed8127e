let sourceCount = 0;

/** Builds generated functions. Their source holds only names made here: anything of the user's is a bound constant. */
export class SourceBuilder {
  readonly #constants = new Map<unknown, string>();
  readonly #values: unknown[] = [];
  #variables: string[] = [];
  #nameCount = 0;

  /** Binds a value or a helper function, and gives its name. */
  constant(value: unknown): string {
    // A Map takes -0 for 0.
    const key = Object.is(value, -0) ? Symbol() : value;
    let name = this.#constants.get(key);
    if (name === undefined) {
      name = this.name('k');
      this.#constants.set(key, name);
      this.#values.push(value);
    }
    return name;
  }

  /** A fresh name, which the caller declares. */
  name(prefix = 'n'): string {
    return `${prefix}$${this.#nameCount++}`;
  }

  /** A fresh local variable, which the next `build` declares. */
  variable(): string {
    const name = this.name('v');
    this.#variables.push(name);
    return name;
  }

  /** Compiles a function from the code made since the last `build`. Constants stay bound for later ones. */
  build<Compiled>(parameters: string, body: string): Compiled {
    const constants = [...this.#constants.values()].map((name, i) => `const ${name} = constants[${i}];`);
    const variables = this.#variables.length > 0 ? `let ${this.#variables.join(', ')};` : '';
    this.#variables = [];
    // V8 shares code and type feedback between equal sources. The number keeps each function specialised.
    const source = `'use strict'; ${constants.join(' ')}
      return function generated${sourceCount++}(${parameters}) { ${variables}\n${body}\n};`;
    return new Function('constants', source)(this.#values) as Compiled;
  }
}
