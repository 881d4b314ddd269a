package testenv

import (
	"net/url"
	"path"
)

// This file has what a test can make happen at a StripeServer.

// Subscriber adds a customer from before Gatehouse, with a paid subscription for each price. It returns the ids of
// the customer and of the last subscription.
func (s *StripeServer) Subscriber(prices ...string) (customer, subscription string) {
	s.locked(func() {
		customer = s.add("cus", StripeObject{"object": "customer"})["id"].(string)
		for _, price := range prices {
			sub := s.add("sub", StripeObject{"object": "subscription", "status": "active", "customer": customer, "items": s.items(price)})
			s.bill(sub, "subscription_create", "paid")
			subscription = sub["id"].(string)
		}
	})
	return customer, subscription
}

// Renew bills a subscription for its next period. The invoice has a status, such as draft, open or paid.
func (s *StripeServer) Renew(id, status string) {
	s.locked(func() {
		s.bill(s.objects[id], "subscription_cycle", status)["attempted"] = status != "draft"
		s.emit("customer.subscription.updated", s.objects[id])
	})
}

// GoLive makes every object and event a live one, which only StripeLiveKey sees.
func (s *StripeServer) GoLive() { s.locked(func() { s.live = true }) }

// FailNext answers the next requests with these statuses.
func (s *StripeServer) FailNext(statuses ...int) { s.locked(func() { s.failures = statuses }) }

// Pay completes the checkout at an address by card, and returns the subscription's id, or "" if it is not open.
func (s *StripeServer) Pay(address string) string { return s.complete(address, "paid", "paid") }

// PayByDebit is Pay by a method that takes days, until Settle. The subscription is active meanwhile.
func (s *StripeServer) PayByDebit(address string) string {
	return s.complete(address, "unpaid", "open")
}

func (s *StripeServer) complete(address, payment, invoice string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.objects[path.Base(address)]
	if c["status"] != "open" {
		return ""
	}
	sub := s.add("sub", StripeObject{"object": "subscription", "status": "active", "customer": c["customer"], "items": s.items(c["fake_price"].(string))})
	s.bill(sub, "subscription_create", invoice)
	c["status"], c["payment_status"], c["subscription"] = "complete", payment, sub["id"]
	s.emit("customer.subscription.created", sub)
	s.emit("checkout.session.completed", c)
	return sub["id"].(string)
}

// Settle says how the debit for the checkout at an address went.
func (s *StripeServer) Settle(address string, paid bool) {
	s.locked(func() {
		c := s.objects[path.Base(address)]
		invoice := s.objects[s.objects[c["subscription"].(string)]["latest_invoice"].(string)]
		if paid {
			c["payment_status"], invoice["status"] = "paid", "paid"
			s.emit("checkout.session.async_payment_succeeded", c)
		} else {
			invoice["status"] = "void"
			s.emit("checkout.session.async_payment_failed", c)
		}
	})
}

// SetStatus changes a subscription's status.
func (s *StripeServer) SetStatus(id, status string) { s.locked(func() { s.setStatus(id, status) }) }

// SetPrice moves a subscription to another price, as the portal does.
func (s *StripeServer) SetPrice(id, price string) {
	s.locked(func() {
		s.objects[id]["items"] = s.items(price)
		s.emit("customer.subscription.updated", s.objects[id])
	})
}

// FailRenewal leaves a subscription past_due.
func (s *StripeServer) FailRenewal(id string) {
	s.locked(func() {
		s.emit("invoice.payment_failed", s.bill(s.objects[id], "subscription_cycle", "open"))
		s.setStatus(id, "past_due")
	})
}

// Set changes one field of an object, without an event.
func (s *StripeServer) Set(id, field string, value any) {
	s.locked(func() { s.objects[id][field] = value })
}

// Get returns one field of an object.
func (s *StripeServer) Get(id, field string) (value any) {
	s.locked(func() { value = s.objects[id][field] })
	return value
}

// Remove makes an object unknown.
func (s *StripeServer) Remove(id string) { s.locked(func() { delete(s.objects, id) }) }

// SetDown makes every request fail, or work again.
func (s *StripeServer) SetDown(down bool) { s.locked(func() { s.down = down }) }

// Delay calls wait between making each reply and sending it.
func (s *StripeServer) Delay(wait func(pattern string)) { s.locked(func() { s.delay = wait }) }

// Requests returns the parameters of each request so far to a pattern, such as "POST /v1/customers".
func (s *StripeServer) Requests(pattern string) (forms []url.Values) {
	s.locked(func() { forms = s.requests[pattern] })
	return forms
}

// TakeEvents returns the events since it was last called, oldest first.
func (s *StripeServer) TakeEvents() (events []StripeObject) {
	s.locked(func() { events, s.events = s.events, nil })
	return events
}
