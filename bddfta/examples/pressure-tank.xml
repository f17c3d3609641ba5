<?xml version="1.0" encoding="UTF-8"?>
<!-- The pressure tank of the Fault Tree Handbook (NUREG-0492), chapter VIII. -->
<opsa-mef>
  <define-fault-tree name="PressureTank">
    <define-gate name="RUPTURE">
      <label>The tank ruptures after pumping starts</label>
      <or><basic-event name="T"/><gate name="OVERRUN"/></or>
    </define-gate>
    <define-gate name="OVERRUN">
      <label>The pump runs too long</label>
      <or><basic-event name="K2"/><gate name="K2-POWERED"/></or>
    </define-gate>
    <define-gate name="K2-POWERED">
      <label>The coil of relay K2 stays powered</label>
      <and><basic-event name="S"/><gate name="NOT-CUT"/></and>
    </define-gate>
    <define-gate name="NOT-CUT">
      <label>The timer circuit does not cut the power</label>
      <or><basic-event name="S1"/><basic-event name="K1"/><basic-event name="R"/></or>
    </define-gate>
    <define-basic-event name="T"><label>The tank fails by itself</label><float value="5e-6"/></define-basic-event>
    <define-basic-event name="K2"><label>Relay K2 fails to open</label><float value="3e-5"/></define-basic-event>
    <define-basic-event name="S"><label>The pressure switch fails to open</label><float value="1e-4"/></define-basic-event>
    <define-basic-event name="S1"><label>Switch S1 fails to open</label><float value="3e-5"/></define-basic-event>
    <define-basic-event name="K1"><label>Relay K1 fails to open</label><float value="3e-5"/></define-basic-event>
    <define-basic-event name="R"><label>The timer relay fails to open</label><float value="1e-4"/></define-basic-event>
  </define-fault-tree>
</opsa-mef>
