// Today's workflows, and each of them with one more command: once as it is, and once behind `patched`.
const { patched, sleep } = require('@temporalio/workflow')

for (const [name, workflow] of Object.entries(require('../../dist/workflows.cjs'))) {
  exports[name] = workflow

  exports[`${name}Changed`] = async (...given) => {
    await sleep(1)
    return workflow(...given)
  }

  exports[`${name}Patched`] = async (...given) => {
    if (patched('one-more-command')) await sleep(1)
    return workflow(...given)
  }
}
