export { type JobContext, type JobEnd, type JobService, jobExecutor } from './job-executor.js'
