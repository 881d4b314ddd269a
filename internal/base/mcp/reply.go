package mcp

import (
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// The codes of JSON-RPC errors.
const (
	codeInvalidRequest = -32600
	codeHeaderMismatch = -32020
)

type object = map[string]any

// ToolError returns the reply that makes a call fail as a tool's own error does, so that the agent reads text and can
// pass it on. The refusal goes into _meta, for programs.
func (m Message) ToolError(text string, refusal *identity.Error) any {
	return object{"jsonrpc": "2.0", "id": m.ID, "result": object{
		"resultType": "complete", "isError": true,
		"content": []object{{"type": "text", "text": text}},
		"_meta":   object{"gatehouse/refusal": refusal},
	}}
}

// ProtocolError returns the reply to a message that Read or CheckHeaders has refused.
func (m Message) ProtocolError(refusal *identity.Error) any {
	code := codeInvalidRequest
	if refusal == ErrHeaderMismatch {
		code = codeHeaderMismatch
	}
	return object{"jsonrpc": "2.0", "id": m.ID, "error": object{"code": code, "message": refusal.Message}}
}
