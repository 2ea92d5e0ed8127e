// What the workbench is told of a script. It is JSON, and the web UI reads it, so this file imports nothing.

export interface Candidate {
  readonly text: string;
  readonly kind: 'keyword' | 'function' | 'database' | 'table' | 'column' | 'setting';
  readonly detail?: string;
}

export interface Completion {
  /** The offset from which a candidate replaces what was typed. */
  readonly from: number;
  readonly candidates: readonly Candidate[];
}

export interface Problem {
  readonly message: string;
  readonly hint?: string;
  readonly line: number;
  readonly column: number;
  readonly length: number;
}

export interface CatalogEntry {
  readonly name: string;
  readonly kind: 'table' | 'view';
  readonly connector?: string;
  /** False for one that only the script declares. */
  readonly stored: boolean;
  readonly columns: readonly { readonly name: string; readonly type?: string }[];
}

export interface ScriptCheck {
  readonly problems: readonly Problem[];
  readonly catalog: readonly CatalogEntry[];
}

/** Where the gateway gives a statement's result, and the session to close afterwards. */
export interface StartedStatement {
  readonly session: string;
  readonly resultUri: string;
  readonly warnings: readonly string[];
}

export interface Price {
  readonly lines: readonly { readonly resource: string; readonly dollars: number }[];
  readonly managedFlinkDollars: number;
}
