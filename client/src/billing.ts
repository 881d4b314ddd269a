import type { Call } from "./transport.js";
import type { Plan } from "./types.js";

export interface Billing {
	/** The plans, lowest first. */
	plans(): Promise<Plan[]>;
	/** The URL of Stripe's page that sells a plan. Send the browser there. */
	checkout(planId: string): Promise<string>;
	/** The URL of Stripe's page that changes or cancels one's subscription. */
	portal(): Promise<string>;
}

type StripePage = { url: string };

export function billing(call: Call): Billing {
	return {
		async plans() {
			const reply = await call<{ plans: Plan[] } | Plan[]>("GET", "/plans");
			return Array.isArray(reply) ? reply : reply.plans; // An envelope holds the list itself.
		},
		checkout: async (planId) =>
			(await call<StripePage>("POST", "/checkout", { plan_id: planId })).url,
		portal: async () => (await call<StripePage>("POST", "/billing-portal")).url,
	};
}
