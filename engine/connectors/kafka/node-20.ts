// The driver is written for Node 22. This is all that it lacks on Node 20, and it must run before the driver loads.

function withResolvers() {
  let settlers = {};
  const promise = new Promise((resolve, reject) => {
    settlers = { resolve, reject };
  });
  return { promise, ...settlers };
}

if (!('withResolvers' in Promise))
  Object.defineProperty(Promise, 'withResolvers', { value: withResolvers, writable: true, configurable: true });
