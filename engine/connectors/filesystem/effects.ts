/** A file whose pieces are the bundles `NUMBER/0` and on, in its writer's state. */
export interface StoredFile {
  readonly number: number;
  readonly bundles: number;
  readonly bytes: number;
}

/** What a commit does to a table's files. Paths are below the table's own. They are stored in outboxes. */
export type FileEffect =
  | { readonly kind: 'file'; readonly path: string; readonly pieces: readonly Uint8Array[] }
  | ({ readonly kind: 'stored-file'; readonly path: string } & StoredFile)
  /** Only a job that keeps no state has these, so none is ever stored. */
  | { readonly kind: 'streamed-file'; readonly path: string }
  | { readonly kind: 'marker'; readonly path: string }
  /** Deletes the files under the folder, but for those whose name starts with `keep`. */
  | { readonly kind: 'clear'; readonly folder: string; readonly keep: string };
