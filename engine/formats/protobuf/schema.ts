import protobuf from 'protobufjs';
import { FreshetError, messageOf } from '../../support/errors.ts';

/** The messages that a namespace declares itself, through its packages but not inside other messages. */
export function ownTypesIn(namespace: protobuf.NamespaceBase): protobuf.Type[] {
  return namespace.nestedArray.flatMap((one) => {
    if (one instanceof protobuf.Type) return [one];
    return 'nestedArray' in one ? ownTypesIn(one as protobuf.Namespace) : [];
  });
}

export function withInnerTypes(types: readonly protobuf.Type[]): protobuf.Type[] {
  return types.flatMap((type) => [type, ...withInnerTypes(ownTypesIn(type))]);
}

/** Gives the outermost messages of a .proto file, in its order. `references` are the files that it imports. */
export function parseSchema(text: string, references: readonly string[] = []): protobuf.Type[] {
  const root = new protobuf.Root();
  const importsOf = (source: string) => protobuf.parse(source, root, { keepCase: true }).imports ?? [];
  const ownImports = importsOf(text);
  const types = ownTypesIn(root);
  for (const path of new Set([...ownImports, ...references.flatMap(importsOf)])) {
    const known = protobuf.common.get(path);
    // A registry may hold its own copy of one.
    const [first] = withInnerTypes(ownTypesIn(protobuf.Root.fromJSON(known ?? {})));
    if (known?.nested && !root.lookup(first.fullName)) root.addJSON(known.nested);
  }
  // Extensions of messages that are not here, such as custom options, change nothing that is read.
  root.deferred = [];
  root.resolveAll();
  return types;
}

export function parseFile(text: string, file: string): protobuf.Type[] {
  try {
    return parseSchema(text);
  } catch (error) {
    throw new FreshetError(`The schema cannot be read: ${messageOf(error)}.`, {
      at: { file },
      hint: "It must be one .proto file that holds all of its own messages. Only Google's well-known types can be imported.",
    });
  }
}

/** A Java class may have another package than its message, and an outer class, so the longest common end decides. */
export function typeNamed(outermost: readonly protobuf.Type[], messageName: string, file: string): protobuf.Type {
  const types = withInnerTypes(outermost);
  const parts = messageName.split(/[.$]/);
  for (const candidates of [types, outermost.slice(0, 1).flatMap(({ root }) => withInnerTypes(ownTypesIn(root)))]) {
    for (const start of parts.keys()) {
      const found = candidates.filter(({ fullName }) => fullName.endsWith(`.${parts.slice(start).join('.')}`));
      if (found.length === 1) return found[0];
    }
  }
  throw new FreshetError(`${file} has no one message ${messageName}.`, {
    hint: `Its messages are: ${types.map(({ fullName }) => fullName.slice(1)).join(', ')}.`,
  });
}
