// Importing 'ccxt' loads every exchange that it knows, which takes seconds. The tests need only this one.
export const { default: Ndax } = await import(new URL('src/pro/ndax.js', import.meta.resolve('ccxt')));
