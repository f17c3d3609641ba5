<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>Two dependent systems</label>
  <define-initiating-event name="LEAK" event-tree="COOLING">
    <parameter name="leak-frequency"/>
  </define-initiating-event>
  <define-event-tree name="COOLING">
    <define-functional-event name="F1"/>
    <define-functional-event name="F2"/>
    <define-sequence name="S1"/>
    <define-sequence name="S2"/>
    <define-sequence name="S3"/>
    <define-sequence name="S4"/>
    <initial-state>
      <fork functional-event="F1">
        <path state="success">
          <collect-formula><not><gate name="E1"/></not></collect-formula>
          <fork functional-event="F2">
            <path state="success">
              <collect-formula><not><gate name="E2"/></not></collect-formula>
              <sequence name="S1"/>
            </path>
            <path state="failure">
              <collect-formula><gate name="E2"/></collect-formula>
              <sequence name="S2"/>
            </path>
          </fork>
        </path>
        <path state="failure">
          <collect-formula><gate name="E1"/></collect-formula>
          <fork functional-event="F2">
            <path state="success">
              <collect-formula><not><gate name="E2"/></not></collect-formula>
              <sequence name="S3"/>
            </path>
            <path state="failure">
              <collect-formula><gate name="E2"/></collect-formula>
              <sequence name="S4"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-consequence name="DAMAGE">
    <initiating-event name="LEAK"/>
    <sequence name="S4"/>
  </define-consequence>
  <define-fault-tree name="systems">
    <define-gate name="E1">
      <label>Première pompe</label>
      <or>
        <and><basic-event name="A"/><atleast min="1"><event name="B"/><event name="C"/></atleast></and>
        <basic-event name="D"/>
      </or>
    </define-gate>
    <define-gate name="E2">
      <or><gate name="AE"/><basic-event name="D"/><basic-event name="F"/></or>
    </define-gate>
    <define-gate name="AE" role="private">
      <and><basic-event name="A"/><basic-event name="E"/><house-event name="ON"/></and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-house-event name="ON"><constant value="true"/></define-house-event>
    <define-parameter name="leak-frequency" unit="years-1"><float value="2.5"/></define-parameter>
    <define-basic-event name="A">
      <attributes><attribute name="location" value="Room 1"/></attributes>
      <lognormal-deviate><float value="0.1"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="B"><mul><float value="0.5"/><float value="0.2"/></mul></define-basic-event>
    <define-basic-event name="C"><float value="0.1"/></define-basic-event>
    <define-basic-event name="D"><float value="0.1"/></define-basic-event>
    <define-basic-event name="E"><float value="0.1"/></define-basic-event>
    <define-basic-event name="F"><float value="0.1"/></define-basic-event>
  </model-data>
</opsa-mef>
