<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <attributes>
    <attribute name="bddfta-conventions" value="1"/>
    <attribute name="bddfta-mission-time" value="24.0"/>
    <attribute name="bddfta-tops" value="_1st_train"/>
    <attribute name="bddfta-state-not_asked" value="not asked"/>
    <attribute name="bddfta-end-state-1" value="{&quot;name&quot;: &quot;core damage&quot;, &quot;sequences&quot;: [[&quot;%trip&quot;, &quot;01&quot;]]}"/>
  </attributes>
  <define-initiating-event name="_trip" event-tree="T_1">
    <attributes>
      <attribute name="bddfta-name" value="%trip"/>
      <attribute name="bddfta-frequency-event" value="_trip"/>
    </attributes>
  </define-initiating-event>
  <define-initiating-event name="T_2" event-tree="T_2">
    <attributes>
      <attribute name="bddfta-name" value="T/2"/>
      <attribute name="bddfta-frequency-parameter" value="T_2-frequency"/>
    </attributes>
  </define-initiating-event>
  <define-initiating-event name="late" event-tree="late">
    <attributes>
      <attribute name="bddfta-frequency-end-state" value="core damage"/>
    </attributes>
  </define-initiating-event>
  <define-event-tree name="T_1">
    <attributes>
      <attribute name="bddfta-name" value="T/1"/>
    </attributes>
    <define-functional-event name="_1st_train">
      <attributes>
        <attribute name="bddfta-name" value="1st train"/>
      </attributes>
    </define-functional-event>
    <define-sequence name="_01">
      <attributes>
        <attribute name="bddfta-name" value="01"/>
      </attributes>
    </define-sequence>
    <initial-state>
      <fork functional-event="_1st_train">
        <path state="failure">
          <collect-formula>
            <gate name="_1st_train"/>
          </collect-formula>
          <sequence name="_01"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-event-tree name="T_2">
    <attributes>
      <attribute name="bddfta-name" value="T/2"/>
    </attributes>
    <define-functional-event name="power"/>
    <define-sequence name="_01-2">
      <attributes>
        <attribute name="bddfta-name" value="01"/>
      </attributes>
    </define-sequence>
    <initial-state>
      <fork functional-event="power">
        <path state="failure">
          <collect-formula>
            <gate name="power"/>
          </collect-formula>
          <sequence name="_01-2"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-event-tree name="late">
    <define-functional-event name="vent"/>
    <define-sequence name="_02">
      <attributes>
        <attribute name="bddfta-name" value="02"/>
      </attributes>
    </define-sequence>
    <initial-state>
      <fork functional-event="vent">
        <path state="not_asked">
          <collect-formula>
            <basic-event name="vent"/>
          </collect-formula>
          <sequence name="_02"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-CCF-group name="diesels" model="beta-factor">
    <attributes>
      <attribute name="bddfta-member-DG_1" value="DG 1"/>
      <attribute name="bddfta-member-DG_2" value="DG 2"/>
    </attributes>
    <members>
      <basic-event name="DG_1"/>
      <basic-event name="DG_2"/>
    </members>
    <distribution>
      <float value="0.01"/>
    </distribution>
    <factors>
      <factor level="2">
        <float value="0.04"/>
      </factor>
    </factors>
  </define-CCF-group>
  <define-fault-tree name="gates">
    <define-gate name="_1st_train">
      <label>Train</label>
      <attributes>
        <attribute name="bddfta-name" value="1st train"/>
      </attributes>
      <and>
        <basic-event name="pump_A"/>
        <basic-event name="valve"/>
        <house-event name="unsure"/>
      </and>
    </define-gate>
    <define-gate name="power">
      <and>
        <basic-event name="DG_1"/>
        <basic-event name="DG_2"/>
        <basic-event name="grid"/>
      </and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="_trip">
      <attributes>
        <attribute name="bddfta-name" value="%trip"/>
        <attribute name="bddfta-initiator" value="true"/>
        <attribute name="bddfta-value" value="_trip-frequency"/>
      </attributes>
      <min>
        <float value="1.0"/>
        <parameter name="_trip-frequency"/>
      </min>
    </define-basic-event>
    <define-basic-event name="vent">
      <float value="0.1"/>
    </define-basic-event>
    <define-basic-event name="pump_A">
      <attributes>
        <attribute name="fire_zone" value="3" type="bddfta-name=fire zone"/>
        <attribute name="bddfta-name" value="pump/A"/>
      </attributes>
      <parameter name="mean-between-tests"/>
    </define-basic-event>
    <define-basic-event name="valve">
      <parameter name="class-valves"/>
    </define-basic-event>
    <define-basic-event name="grid">
      <exponential>
        <float value="0.001"/>
        <system-mission-time/>
      </exponential>
    </define-basic-event>
    <define-house-event name="unsure">
      <attributes>
        <attribute name="bddfta-ignore" value="true"/>
      </attributes>
      <constant value="false"/>
    </define-house-event>
    <define-parameter name="T_2-frequency">
      <float value="2.5"/>
    </define-parameter>
    <define-parameter name="_trip-frequency">
      <float value="27.0"/>
    </define-parameter>
    <define-parameter name="argument">
      <float value="0.001"/>
    </define-parameter>
    <define-parameter name="argument-2">
      <float value="200.0"/>
    </define-parameter>
    <define-parameter name="mean-between-tests">
      <attributes>
        <attribute name="bddfta-component" value="mean-between-tests argument argument-2"/>
      </attributes>
      <ite>
        <lt>
          <mul>
            <parameter name="argument"/>
            <parameter name="argument-2"/>
          </mul>
          <float value="0.001"/>
        </lt>
        <mul>
          <div>
            <mul>
              <parameter name="argument"/>
              <parameter name="argument-2"/>
            </mul>
            <float value="2.0"/>
          </div>
          <sub>
            <float value="1.0"/>
            <mul>
              <div>
                <mul>
                  <parameter name="argument"/>
                  <parameter name="argument-2"/>
                </mul>
                <float value="3.0"/>
              </div>
              <sub>
                <float value="1.0"/>
                <mul>
                  <div>
                    <mul>
                      <parameter name="argument"/>
                      <parameter name="argument-2"/>
                    </mul>
                    <float value="4.0"/>
                  </div>
                  <sub>
                    <float value="1.0"/>
                    <div>
                      <mul>
                        <parameter name="argument"/>
                        <parameter name="argument-2"/>
                      </mul>
                      <float value="5.0"/>
                    </div>
                  </sub>
                </mul>
              </sub>
            </mul>
          </sub>
        </mul>
        <add>
          <float value="1.0"/>
          <div>
            <sub>
              <exp>
                <neg>
                  <mul>
                    <parameter name="argument"/>
                    <parameter name="argument-2"/>
                  </mul>
                </neg>
              </exp>
              <float value="1.0"/>
            </sub>
            <mul>
              <parameter name="argument"/>
              <parameter name="argument-2"/>
            </mul>
          </div>
        </add>
      </ite>
    </define-parameter>
    <define-parameter name="class-valves">
      <attributes>
        <attribute name="bddfta-correlation" value="valves"/>
      </attributes>
      <lognormal-deviate>
        <float value="0.1"/>
        <float value="3.0"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-parameter>
  </model-data>
</opsa-mef>
