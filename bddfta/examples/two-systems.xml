<?xml version="1.0" encoding="UTF-8"?>
<!-- Two dependent systems: Andrews and Dunnett, IEEE Transactions on Reliability 49(2), 2000. -->
<opsa-mef>
  <define-initiating-event name="DEMAND" event-tree="TwoSystems"><parameter name="demands-per-year"/></define-initiating-event>
  <define-event-tree name="TwoSystems">
    <define-functional-event name="System1"/>
    <define-functional-event name="System2"/>
    <define-sequence name="NEITHER"><label>Both systems work</label></define-sequence>
    <define-sequence name="ONLY-E2"><label>Only system 2 fails</label></define-sequence>
    <define-sequence name="ONLY-E1"><label>Only system 1 fails</label></define-sequence>
    <define-sequence name="BOTH"><label>Both systems fail</label></define-sequence>
    <initial-state>
      <fork functional-event="System1">
        <path state="success">
          <collect-formula><not><gate name="E1"/></not></collect-formula>
          <fork functional-event="System2">
            <path state="success">
              <collect-formula><not><gate name="E2"/></not></collect-formula>
              <sequence name="NEITHER"/>
            </path>
            <path state="failure">
              <collect-formula><gate name="E2"/></collect-formula>
              <sequence name="ONLY-E2"/>
            </path>
          </fork>
        </path>
        <path state="failure">
          <collect-formula><gate name="E1"/></collect-formula>
          <fork functional-event="System2">
            <path state="success">
              <collect-formula><not><gate name="E2"/></not></collect-formula>
              <sequence name="ONLY-E1"/>
            </path>
            <path state="failure">
              <collect-formula><gate name="E2"/></collect-formula>
              <sequence name="BOTH"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-consequence name="DAMAGE"><initiating-event name="DEMAND"/><sequence name="BOTH"/></define-consequence>
  <define-fault-tree name="Systems">
    <define-gate name="E1">
      <label>System 1 fails</label>
      <or><gate name="AB"/><gate name="AC"/><basic-event name="D"/></or>
    </define-gate>
    <define-gate name="E2">
      <label>System 2 fails</label>
      <or><gate name="AE"/><basic-event name="D"/><basic-event name="F"/></or>
    </define-gate>
    <define-gate name="AB">
      <and><basic-event name="A"/><basic-event name="B"/></and>
    </define-gate>
    <define-gate name="AC">
      <and><basic-event name="A"/><basic-event name="C"/></and>
    </define-gate>
    <define-gate name="AE">
      <and><basic-event name="A"/><basic-event name="E"/></and>
    </define-gate>
    <define-basic-event name="A"><float value="0.1"/></define-basic-event>
    <define-basic-event name="B"><float value="0.1"/></define-basic-event>
    <define-basic-event name="C"><float value="0.1"/></define-basic-event>
    <define-basic-event name="D"><float value="0.1"/></define-basic-event>
    <define-basic-event name="E"><float value="0.1"/></define-basic-event>
    <define-basic-event name="F"><float value="0.1"/></define-basic-event>
    <define-parameter name="demands-per-year" unit="years-1"><float value="1"/></define-parameter>
  </define-fault-tree>
</opsa-mef>
