/** These steer one run. A flow that one of its steps starts must not inherit them. */
export const FOR_THIS_RUN = /^TAPFLOW_(PARAM_.*|CONFIG_.*|WITH|FLOW)$/
