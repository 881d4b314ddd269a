package testenv

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"path"
	"strings"
	"sync"
	"testing"
	"time"
)

// The keys that a StripeServer expects, and signs with.
const (
	StripeKey           = "sk_test_0123456789abcdef"
	StripeWebhookSecret = "whsec_0123456789abcdef"
)

// StripeObject is a customer, checkout, subscription, invoice, price or event, as JSON.
type StripeObject = map[string]any

// StripeServer is a fake of the part of Stripe that Gatehouse uses. Unlike stripe-mock it has a memory.
// It delivers no event: a test takes them, and sends them in whatever order it likes.
type StripeServer struct {
	URL string

	t        testing.TB
	mu       sync.Mutex
	objects  map[string]StripeObject
	events   []StripeObject
	requests map[string][]url.Values
	serial   int
	down     bool
	mock     string
	delay    func(pattern string)
}

// Stripe starts a fake Stripe that has these monthly prices, in US cents by id.
func Stripe(t testing.TB, prices map[string]int) *StripeServer {
	s := &StripeServer{t: t, objects: map[string]StripeObject{}, requests: map[string][]url.Values{}}
	for id, cents := range prices {
		s.objects[id] = StripeObject{
			"id": id, "object": "price", "active": true, "currency": "usd", "unit_amount": cents,
			"type": "recurring", "recurring": StripeObject{"interval": "month", "interval_count": 1},
		}
	}
	mux := http.NewServeMux()
	for pattern, handle := range map[string]func(*http.Request) StripeObject{
		"POST /v1/customers":                     func(*http.Request) StripeObject { return s.add("cus", StripeObject{"object": "customer"}) },
		"POST /v1/checkout/sessions":             s.createCheckout,
		"GET /v1/checkout/sessions/{id}":         s.retrieve,
		"POST /v1/checkout/sessions/{id}/expire": s.expireCheckout,
		"POST /v1/billing_portal/sessions":       s.createPortal,
		"GET /v1/subscriptions/{id}":             s.retrieveSubscription,
		"DELETE /v1/subscriptions/{id}":          s.cancelSubscription,
		"GET /v1/prices/{id}":                    s.retrieve,
		"GET /v1/prices":                         func(*http.Request) StripeObject { return StripeObject{"object": "list", "data": []any{}} },
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, handle) })
	}
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// CheckShapes starts stripe-mock, which holds requests to Stripe's own API description, and shows it every request
// from now on. One that it refuses fails the test.
func (s *StripeServer) CheckShapes() {
	s.t.Helper()
	addr := FreeAddr(s.t)
	// Given only one of the two addresses, it would listen on every interface for the other.
	serve(s.t, exec.Command(Program(s.t, "stripe-mock"), "-http-addr", addr, "-https-addr", FreeAddr(s.t)), addr)
	s.locked(func() { s.mock = "http://" + addr })
}

func (s *StripeServer) checkShape(r *http.Request) {
	req, _ := http.NewRequest(r.Method, s.mock+r.RequestURI, strings.NewReader(r.PostForm.Encode()))
	req.Header = r.Header
	res, err := http.DefaultClient.Do(req)
	if err != nil {
		s.t.Error(err)
		return
	}
	defer res.Body.Close()
	if body, _ := io.ReadAll(res.Body); res.StatusCode != http.StatusOK {
		s.t.Errorf("stripe-mock refuses %s %s: %s", r.Method, r.RequestURI, body)
	}
}

func (s *StripeServer) locked(fn func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	fn()
}

func (s *StripeServer) serve(w http.ResponseWriter, r *http.Request, handle func(*http.Request) StripeObject) {
	_ = r.ParseForm()
	s.mu.Lock()
	s.requests[r.Pattern] = append(s.requests[r.Pattern], r.Form)
	if s.mock != "" {
		s.checkShape(r)
	}
	var reply StripeObject
	switch key, id, customer := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), r.PathValue("id"), r.Form.Get("customer"); {
	case s.down:
		reply = stripeError(http.StatusInternalServerError, "", "", "Something went wrong")
	case key != StripeKey:
		reply = stripeError(http.StatusUnauthorized, "", "", "Invalid API Key provided: "+key)
	case id != "" && s.objects[id] == nil:
		reply = stripeError(http.StatusNotFound, "resource_missing", "id", "No such object: "+id)
	case customer != "" && s.objects[customer] == nil:
		reply = stripeError(http.StatusBadRequest, "resource_missing", "customer", "No such customer: "+customer)
	default:
		reply = handle(r)
	}
	status, failed := reply["http_status"].(int)
	body, _ := json.Marshal(reply)
	delay := s.delay
	s.mu.Unlock()

	if delay != nil {
		delay(r.Pattern)
	}
	if failed {
		w.WriteHeader(status)
	}
	_, _ = w.Write(body)
}

func stripeError(status int, code, param, message string) StripeObject {
	return StripeObject{"http_status": status, "error": StripeObject{"type": "invalid_request_error", "code": code, "param": param, "message": message}}
}

func (s *StripeServer) newID(prefix string) string {
	s.serial++
	return fmt.Sprintf("%s_%d", prefix, s.serial)
}

func (s *StripeServer) add(prefix string, o StripeObject) StripeObject {
	id := s.newID(prefix)
	o["id"], s.objects[id] = id, o
	return o
}

// emit queues an event with the object as it is now.
func (s *StripeServer) emit(kind string, o StripeObject) {
	s.events = append(s.events, StripeObject{
		"id": s.newID("evt"), "object": "event", "api_version": "2026-07-29.dahlia", "type": kind, "data": StripeObject{"object": snapshot(o)},
	})
}

func snapshot(o StripeObject) (copied StripeObject) {
	data, _ := json.Marshal(o)
	_ = json.Unmarshal(data, &copied)
	return copied
}

func (s *StripeServer) retrieve(r *http.Request) StripeObject { return s.objects[r.PathValue("id")] }

func (s *StripeServer) retrieveSubscription(r *http.Request) StripeObject {
	sub := snapshot(s.retrieve(r))
	if r.Form.Get("expand[0]") == "latest_invoice" {
		sub["latest_invoice"] = s.objects[sub["latest_invoice"].(string)]
	}
	return sub
}

func (s *StripeServer) createCheckout(r *http.Request) StripeObject {
	metadata := StripeObject{}
	for name := range r.Form {
		if key, ok := strings.CutPrefix(name, "metadata["); ok {
			metadata[strings.TrimSuffix(key, "]")] = r.Form.Get(name)
		}
	}
	c := s.add("cs", StripeObject{
		"object": "checkout.session", "status": "open", "payment_status": "unpaid", "customer": r.Form.Get("customer"),
		"metadata": metadata, "fake_price": r.Form.Get("line_items[0][price]"),
	})
	c["url"] = fmt.Sprintf("%s/pay/%s", s.URL, c["id"])
	return c
}

func (s *StripeServer) expireCheckout(r *http.Request) StripeObject {
	c := s.retrieve(r)
	if c["status"] != "open" {
		return stripeError(http.StatusBadRequest, "", "", "Only an open checkout can be expired")
	}
	c["status"] = "expired"
	s.emit("checkout.session.expired", c)
	return c
}

func (s *StripeServer) createPortal(r *http.Request) StripeObject {
	return StripeObject{"object": "billing_portal.session", "url": s.URL + "/portal/" + r.Form.Get("customer")}
}

func (s *StripeServer) cancelSubscription(r *http.Request) StripeObject {
	return s.setStatus(r.PathValue("id"), "canceled")
}

func (s *StripeServer) setStatus(id, status string) StripeObject {
	sub := s.objects[id]
	if sub["status"] = status; status == "canceled" {
		s.emit("customer.subscription.deleted", sub)
	} else {
		s.emit("customer.subscription.updated", sub)
	}
	return sub
}

func (s *StripeServer) items(price string) StripeObject {
	return StripeObject{"object": "list", "data": []any{StripeObject{"object": "subscription_item", "price": s.objects[price]}}}
}

func (s *StripeServer) bill(sub StripeObject, reason, status string) StripeObject {
	invoice := s.add("in", StripeObject{
		"object": "invoice", "customer": sub["customer"], "billing_reason": reason, "status": status,
		"parent": StripeObject{"subscription_details": StripeObject{"subscription": sub["id"]}},
	})
	sub["latest_invoice"] = invoice["id"]
	return invoice
}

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

// StripeSignature returns the Stripe-Signature header for a body, as Stripe's documentation defines it.
func StripeSignature(body, secret string, at time.Time) string {
	mac := hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "%d.%s", at.Unix(), body)
	return fmt.Sprintf("t=%d,v1=%x", at.Unix(), mac.Sum(nil))
}
