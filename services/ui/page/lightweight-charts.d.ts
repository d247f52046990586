// The build copies the library beside the page's scripts, so the browser imports it by a relative path.
export * from 'lightweight-charts';
