// Which bundle of the engine a module goes into. A wrong choice costs only time, since each is loaded on first use.
// One rule holds: a module may not use one of a later part while it is being evaluated. The build fails where one does.

/** What `flow run` needs, and a worker does not. */
const DRIVER = [
  /^cli\.ts$/,
  /^host\/(carry-over|head-start|origin-configs|plan-flow|process-guards|program|redact-output|worker-kind)\./,
  /^core\/client\/run\./,
  /^core\/load\/source-finder\./,
  /^core\/graph\/(check|reading-cache)\./,
  /^core\/plan\/(draft|finish|parameters|portable-plan|read-flow|step-fingerprint|stored-plan)\./,
  /^core\/run\/(?!run-context|reuse)/,
  /^core\/store\/(holds|liveness|log-stream|owner|run-writer)\./,
  /^core\/text\/data-(json|numbers|pasted|toml|yaml)\./,
  /^node_modules\/@exodus\/bytes\//,
  /^runtime\/fingerprint\/(dependencies|specifiers)\./,
  /^mutators\/(run-mutators|stages)\./,
  /^registry\/(aside|catalog|locate|pick|spec|split-specs|steps)\./,
  /^plugins\/config\/(planned|source)\./,
  /^plugins\/console\/(progress|reporter)\./,
  /^plugins\/run\/(give-way|parameter-flags|run-to-end)\./,
  /^node_modules\/commander\//,
]

/** What few runs need, though it cannot wait for an `import()`. */
const SELDOM = [
  /^core\/artifacts\/(advice|fingerprint|hidden-state|lower|merge|unstorable)\./,
  /^core\/client\/(data|follow|history|output|own-task|task)\./,
  /^core\/debug\//,
  /^core\/graph\/(read-step|syntax)\./,
  /^core\/load\/(peer|require-source)\./,
  /^core\/run\/reuse/,
  /^core\/schema\/(read-text|shape)\./,
  /^core\/scheduling\/(orders|reuser)\./,
  /^core\/text\/(json|table)\./,
  /^core\/worker\/(call-syntax|execute-here|field-writes|open-work|operations|own-process|readings|shared-process|trace|unawaited)\./,
  /^mutators\/(graph-edits|use-edits|views)\./,
  /^registry\/package-entry\./,
  /^plugins\/card\/styles\./,
  /^plugins\/config\/(describe|interpolate|key-path|measure|override|references)\./,
  /^plugins\/(deploy|environments)\/commands\./,
  /^plugins\/describe\/(edges|svg)\./,
  /^plugins\/history\/(namespace-flags|selection)\./,
  /^plugins\/profile\/(?!index)/,
  /^plugins\/resume\/(command-line|dry-run|plan-resume)\./,
  /^plugins\/run\/help\./,
  /^plugins\/triggers\/(aws-cron|holding|matching|view)/,
]

/** The parts that are evaluated whole, in order. The first is read by every process, and has all that is not listed. */
export const WHOLE_PARTS = { tapflow: [], driver: DRIVER, seldom: SELDOM }

/** The part with what only an `import()` reaches. Its modules are evaluated one by one. */
export const LAST_PART = 'rest'
