// Stands for the driver's entry point in a function's bundle. That one also loads a client for schema registries,
// which is not used here and brings in Avro's library. The bundler points `kafka-driver-files` at the driver's folder.
export * from 'kafka-driver-files/apis/index.js';
export * from 'kafka-driver-files/clients/index.js';
export * from 'kafka-driver-files/errors.js';
export * from 'kafka-driver-files/network/index.js';
export * from 'kafka-driver-files/protocol/index.js';
