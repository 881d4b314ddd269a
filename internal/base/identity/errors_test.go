package identity

import (
	"encoding/json"
	"testing"
)

func TestAQuotaOfZeroStillShowsItsNumbers(t *testing.T) {
	got, err := json.Marshal(ErrQuota.Metered("ai", 0, 0).Saying("No."))
	if want := `{"error":"quota_exceeded","message":"No.","meter":"ai","used":0,"limit":0}`; string(got) != want || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}
