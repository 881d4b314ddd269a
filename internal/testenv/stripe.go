package testenv

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// The keys that a StripeServer expects, and signs with.
const (
	StripeKey           = "sk_test_0123456789abcdef"
	StripeLiveKey       = "sk_live_0123456789abcdef"
	StripeWebhookSecret = "whsec_0123456789abcdef"
)

// StripeObject is a customer, checkout, subscription, invoice, price or event, as JSON.
type StripeObject = map[string]any

// StripeServer is a fake of the part of Stripe that Gatehouse uses. Unlike stripe-mock it has a memory.
// It delivers no event: a test takes them, and sends them in whatever order it likes.
type StripeServer struct {
	URL string

	t          testing.TB
	mu         sync.Mutex
	objects    map[string]StripeObject
	events     []StripeObject
	requests   map[string][]url.Values
	serial     int
	down, live bool
	// failures are the statuses of the next replies.
	failures []int
	// replies has the first reply to each idempotency key.
	replies map[string]StripeObject
	mock    string
	delay   func(pattern string)
}

// Stripe starts a fake Stripe that has these monthly prices, in US cents by id.
func Stripe(t testing.TB, prices map[string]int) *StripeServer {
	s := &StripeServer{t: t, objects: map[string]StripeObject{}, requests: map[string][]url.Values{}, replies: map[string]StripeObject{}}
	for id, cents := range prices {
		s.objects[id] = StripeObject{
			"id": id, "object": "price", "active": true, "currency": "usd", "unit_amount": cents,
			"type": "recurring", "recurring": StripeObject{"interval": "month", "interval_count": 1},
		}
	}
	mux := http.NewServeMux()
	for pattern, handle := range map[string]func(*http.Request) StripeObject{
		"POST /v1/customers":                     func(*http.Request) StripeObject { return s.add("cus", StripeObject{"object": "customer"}) },
		"GET /v1/customers/{id}":                 s.retrieve,
		"POST /v1/customers/{id}":                s.updateCustomer,
		"GET /v1/subscriptions":                  s.listSubscriptions,
		"GET /v1/invoices":                       s.listInvoices,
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
	case s.live && key == StripeKey:
		reply = withTestKey(id, customer)
	case key != map[bool]string{false: StripeKey, true: StripeLiveKey}[s.live]:
		reply = stripeError(http.StatusUnauthorized, "", "", "Invalid API Key provided: "+key)
	case id != "" && s.objects[id] == nil:
		reply = stripeError(http.StatusNotFound, "resource_missing", "id", "No such object: "+id)
	case customer != "" && (s.objects[customer] == nil || s.objects[customer]["deleted"] == true):
		reply = stripeError(http.StatusBadRequest, "resource_missing", "customer", "No such customer: "+customer)
	default:
		reply = s.once(r, handle)
	}
	if len(s.failures) > 0 { // What was asked for is done, and only the reply is lost.
		reply, s.failures = stripeError(s.failures[0], "", "", "Try again"), s.failures[1:]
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

// once gives a repeated request the first one's reply.
func (s *StripeServer) once(r *http.Request, handle func(*http.Request) StripeObject) StripeObject {
	key := r.Header.Get("Idempotency-Key")
	if key == "" || s.replies[key] == nil {
		s.replies[key] = handle(r)
	}
	return s.replies[key]
}

// withTestKey answers for an account whose objects are all live. Like a sandbox, it gives no hint that they exist.
func withTestKey(id, customer string) StripeObject {
	switch {
	case id != "":
		return stripeError(http.StatusNotFound, "resource_missing", "id", "No such object: "+id)
	case customer != "":
		return stripeError(http.StatusBadRequest, "resource_missing", "customer", "No such customer: "+customer)
	}
	return StripeObject{"id": "cus_test", "data": []any{}}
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
		"id": s.newID("evt"), "object": "event", "api_version": "2026-07-29.dahlia", "livemode": s.live, "type": kind, "data": StripeObject{"object": snapshot(o)},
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

func (s *StripeServer) updateCustomer(r *http.Request) StripeObject {
	s.retrieve(r)["email"] = r.Form.Get("email")
	return s.retrieve(r)
}

// list returns two objects at a time, so that every test has pages.
func (s *StripeServer) list(r *http.Request, keep func(StripeObject) bool) StripeObject {
	page := []any{}
	for _, id := range slices.Sorted(maps.Keys(s.objects)) {
		if o := snapshot(s.objects[id]); id > r.Form.Get("starting_after") && keep(o) {
			if field, ok := strings.CutPrefix(r.Form.Get("expand[0]"), "data."); ok {
				o[field] = s.objects[o[field].(string)]
			}
			page = append(page, o)
		}
	}
	return StripeObject{"object": "list", "data": page[:min(len(page), 2)], "has_more": len(page) > 2}
}

func (s *StripeServer) listSubscriptions(r *http.Request) StripeObject {
	return s.list(r, func(o StripeObject) bool {
		return o["object"] == "subscription" && o["status"] != "canceled" && (!r.Form.Has("customer") || o["customer"] == r.Form.Get("customer"))
	})
}

func (s *StripeServer) listInvoices(r *http.Request) StripeObject {
	return s.list(r, func(o StripeObject) bool {
		return o["object"] == "invoice" && o["status"] == r.Form.Get("status") && o["fake_subscription"] == r.Form.Get("subscription")
	})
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
		"object": "invoice", "customer": sub["customer"], "billing_reason": reason, "status": status, "fake_subscription": sub["id"],
		"parent": StripeObject{"subscription_details": StripeObject{"subscription": sub["id"]}},
	})
	sub["latest_invoice"] = invoice["id"]
	return invoice
}

// StripeSignature returns the Stripe-Signature header for a body, as Stripe's documentation defines it.
func StripeSignature(body, secret string, at time.Time) string {
	mac := hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "%d.%s", at.Unix(), body)
	return fmt.Sprintf("t=%d,v1=%x", at.Unix(), mac.Sum(nil))
}
