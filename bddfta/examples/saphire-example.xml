<?xml version="1.0" encoding="UTF-8"?>
<!-- The example of the SAPHIRE Technical Reference Manual (NUREG/CR-5964), appendix A. -->
<opsa-mef>
  <define-fault-tree name="Example">
    <define-gate name="TOP">
      <and><gate name="G1"/><gate name="G2"/></and>
    </define-gate>
    <define-gate name="G1">
      <atleast min="2"><gate name="G3"/><gate name="G4"/><basic-event name="B1"/></atleast>
    </define-gate>
    <define-gate name="G2">
      <or><basic-event name="B1"/><basic-event name="B3"/><basic-event name="B4"/></or>
    </define-gate>
    <define-gate name="G3">
      <or><basic-event name="B2"/><basic-event name="B4"/></or>
    </define-gate>
    <define-gate name="G4">
      <and><basic-event name="B3"/><basic-event name="B5"/></and>
    </define-gate>
    <define-basic-event name="B1"><float value="0.01"/></define-basic-event>
    <define-basic-event name="B2"><float value="0.02"/></define-basic-event>
    <define-basic-event name="B3"><float value="0.03"/></define-basic-event>
    <define-basic-event name="B4"><float value="0.04"/></define-basic-event>
    <define-basic-event name="B5"><float value="0.05"/></define-basic-event>
  </define-fault-tree>
</opsa-mef>
