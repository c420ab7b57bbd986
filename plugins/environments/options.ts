import { z } from '../../runtime/index.js'

const disabled = () =>
  z.boolean().default(false).describe("Switches it off. On a step, it also leaves out the flow's base")

const packages = (description: string) => z.record(z.string().min(1), z.string()).default({}).describe(description)

/** The options of `npm` and `npmBase`. */
export const npmOptions = () =>
  z.object({ packages: packages('npm packages: a version or a range, by name'), disabled: disabled() })

/** The options of `conda` and `condaBase`. */
export const condaOptions = () =>
  z.object({
    packages: packages('conda-forge packages: a version or a range, by name'),
    node: z
      .union([z.string().min(1), z.int().positive()])
      .optional()
      .describe('The version of Node that runs the step'),
    disabled: disabled(),
  })

/** The options of `namedEnv` and `namedEnvBase`. */
export const namedOptions = () =>
  z.object({
    name: z.string().optional().describe('An alias, such as team/ml:v1. @{VAR} reads an environment variable'),
    pathspec: z.string().optional().describe('A past step whose environment to use, such as Train/3/fit'),
    fetchAtExec: z.boolean().default(false).describe('Looks the name up when each task starts, not when the run does'),
    disabled: disabled(),
  })
